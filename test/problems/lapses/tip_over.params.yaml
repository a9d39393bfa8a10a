# The setpoints go out in a Twist, which must be zero in a fault and at shutdown.
/**:
  ros__parameters:
    certificate: tip_over.cert.json
    sources:
      odom: {type: Odometry, fields: {v: body_velocity.x, w: angular_velocity.z}}
    nominal: {type: Twist, fields: {v: linear.x, w: angular.z}}
    output: {type: Twist, fields: {v: linear.x, w: angular.z}}
