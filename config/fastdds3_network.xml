<?xml version="1.0" encoding="UTF-8"?>
<!-- Fast DDS 3 for a camera whose images cross a network that loses packets. Give it to the camera's driver:
       export FASTDDS_DEFAULT_PROFILES_FILE=/path/to/fastdds3_network.xml
     The driver must publish reliably. This profile uses every interface, whatever ROS_LOCALHOST_ONLY says. -->
<profiles xmlns="http://www.eprosima.com/XMLSchemas/fastRTPS_Profiles">
  <transport_descriptors>
    <!-- One datagram to a packet. The default of 64 kB is 45 packets, and is lost whole with any one of them. -->
    <transport_descriptor>
      <transport_id>small_datagrams</transport_id>
      <type>UDPv4</type>
      <maxMessageSize>1400</maxMessageSize>
    </transport_descriptor>
  </transport_descriptors>
  <participant profile_name="vo_ros_network" is_default_profile="true">
    <rtps>
      <userTransports>
        <transport_id>small_datagrams</transport_id>
      </userTransports>
      <useBuiltinTransports>false</useBuiltinTransports>
    </rtps>
  </participant>
  <!-- Ask within a frame's time what is missing, not after the default of 3 s. -->
  <data_writer profile_name="vo_ros_network_writer" is_default_profile="true">
    <historyMemoryPolicy>PREALLOCATED_WITH_REALLOC</historyMemoryPolicy>
    <times>
      <heartbeat_period>
        <sec>0</sec>
        <nanosec>20000000</nanosec>
      </heartbeat_period>
    </times>
  </data_writer>
</profiles>
