# The guarantee is void for as long as the drive does not follow, however small the gap.
/**:
  ros__parameters:
    certificate: stalled_drive.cert.json
    sources:
      odom: {type: Odometry, fields: {x: position.x, v: body_velocity.x}}
    nominal: {type: Twist, fields: {v: linear.x}}
    output: {type: Twist, fields: {v: linear.x}}
