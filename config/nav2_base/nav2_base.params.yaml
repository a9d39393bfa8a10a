# A base that takes speeds on cmd_vel. The model's inputs are accelerations, so those are setpoints.
/**:
  ros__parameters:
    certificate: nav2_base.cert.json  # found beside this file
    sources:
      odom:  # at 25 Hz or more
        type: Odometry
        fields: {x: position.x, y: position.y, theta: yaw, v: body_velocity.x, w: angular_velocity.z}
    scans:
      scan: {type: LaserScan}  # its mount comes from TF
    nominal:
      topic: cmd_vel_nominal
      type: TwistStamped  # Twist on Humble, and for Nav2's default on Jazzy
      fields: {v: linear.x, w: angular.z}
    output:
      topic: cmd_vel
      type: TwistStamped
      fields: {v: linear.x, w: angular.z}
