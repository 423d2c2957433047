"""What every other folder uses: errors, settings, safe file access and the kernel decorator."""
