// A qemu plugin that counts the instructions run at each address. At each getppid of the guest, it writes
// pairs of 64-bit words (address, count) to COUNTS_FILE, and starts again from zero.
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

// Debian does not ship qemu-plugin.h.
typedef uint64_t u64;
void qemu_plugin_register_vcpu_tb_trans_cb(u64 id, void *callback);
void qemu_plugin_register_vcpu_tb_exec_cb(void *block, void *callback, int flags, void *data);
void qemu_plugin_register_vcpu_syscall_cb(u64 id, void *callback);
size_t qemu_plugin_tb_n_insns(const void *block);
u64 qemu_plugin_tb_vaddr(const void *block);

int qemu_plugin_version = PLUGIN_VERSION;

struct block {
    u64 address, count, length;
    struct block *next;
};
static struct block *blocks;
static int64_t getppid_number;

static void ran(unsigned cpu, struct block *block) {
    __atomic_fetch_add(&block->count, block->length, __ATOMIC_RELAXED);
}

// qemu translates one block at a time.
static void translated(u64 id, void *code) {
    struct block *block = malloc(sizeof *block);
    *block = (struct block){qemu_plugin_tb_vaddr(code), 0, qemu_plugin_tb_n_insns(code), blocks};
    blocks = block;
    qemu_plugin_register_vcpu_tb_exec_cb(code, ran, 0, block);
}

static void called(u64 id, unsigned cpu, int64_t number) {
    if (number != getppid_number) return;
    FILE *file = fopen(getenv("COUNTS_FILE"), "wb");
    for (struct block *block = blocks; block; block = block->next) {
        if (block->count) fwrite(block, sizeof(u64), 2, file);
        block->count = 0;
    }
    fclose(file);
}

int qemu_plugin_install(u64 id, const char **target_name, int argc, char **argv) {
    getppid_number = strcmp(*target_name, "aarch64") ? 110 : 173;
    qemu_plugin_register_vcpu_tb_trans_cb(id, translated);
    qemu_plugin_register_vcpu_syscall_cb(id, called);
    return 0;
}
