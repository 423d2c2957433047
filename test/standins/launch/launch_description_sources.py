import runpy


class PythonLaunchDescriptionSource:
    def __init__(self, launch_file_path):
        self._path = launch_file_path

    def get_launch_description(self, context):
        return runpy.run_path(self._path)["generate_launch_description"]()
