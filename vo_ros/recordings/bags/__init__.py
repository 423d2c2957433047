"""ROS 2 bags, as mcap or sqlite3, and ROS 1 bags. No ROS is needed to read or write them."""
