<?xml version="1.0" encoding="UTF-8"?>
<!-- Fast DDS for images. The launch files use it unless FASTRTPS_DEFAULT_PROFILES_FILE names another,
     or FASTDDS_DEFAULT_PROFILES_FILE, as Fast DDS 3 calls it.
     Give it to the camera's driver and to `ros2 bag play` too: the sender's settings matter most. -->
<profiles xmlns="http://www.eprosima.com/XMLSchemas/fastRTPS_Profiles">
  <transport_descriptors>
    <!-- The default segment of 512 kB holds less than one stereo pair, so images overwrite each other. -->
    <transport_descriptor>
      <transport_id>shared_memory</transport_id>
      <type>SHM</type>
      <segment_size>33554432</segment_size>
    </transport_descriptor>
  </transport_descriptors>
  <participant profile_name="vo_ros" is_default_profile="true">
    <rtps>
      <userTransports>
        <transport_id>shared_memory</transport_id>
      </userTransports>
      <!-- The network is left to ROS, so that ROS_LOCALHOST_ONLY and the discovery range keep their effect. -->
      <useBuiltinTransports>true</useBuiltinTransports>
    </rtps>
  </participant>
</profiles>
