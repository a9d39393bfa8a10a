# A TurtleBot3 Burger: teleoperation or Nav2 on cmd_vel_nominal, the base's driver on cmd_vel.
/**:
  ros__parameters:
    certificate: turtlebot3.cert.json  # found beside this file
    sources:
      odom:
        type: Odometry
        fields: {x: position.x, y: position.y, theta: yaw}
    scans:
      scan:
        type: LaserScan
        pose: [-0.032, 0, 0]  # of the lidar on the robot: x, y, yaw
        no_return: clear  # the LDS-01 reads 0 in open space
    nominal:
      topic: cmd_vel_nominal
      type: TwistStamped  # Twist on Humble, and for Nav2's default on Jazzy
      check_stamps: false  # the keyboard's stamps are by the wall clock, even in a simulation
      fields: {v: linear.x, w: angular.z}
    output:
      topic: cmd_vel
      type: TwistStamped  # Twist on Humble
      fields: {v: linear.x, w: angular.z}
