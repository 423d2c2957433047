<?xml version="1.0"?>
<package format="3">
  <name>vo_ros</name>
  <version>0.1.0</version>
  <description>Visual odometry for ROS 2 robots</description>
  <maintainer email="maintainers@vo-ros.invalid">The vo_ros project</maintainer>
  <license>Apache-2.0</license>
  <export>
    <build_type>ament_python</build_type>
  </export>
</package>
