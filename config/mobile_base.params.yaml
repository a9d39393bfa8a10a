# A mobile base: teleoperation or Nav2 on cmd_vel_nominal, the base's driver on cmd_vel.
/**:
  ros__parameters:
    certificate: mobile_base.cert.json  # found beside this file
    sources:
      odom:
        type: Odometry
        fields: {x: position.x, y: position.y, theta: yaw}
    nominal:
      topic: cmd_vel_nominal
      type: Twist
      fields: {v: linear.x, w: angular.z}
    output:
      topic: cmd_vel
      type: TwistStamped  # for diff_drive_controller; many other drivers want Twist
      fields: {v: linear.x, w: angular.z}
