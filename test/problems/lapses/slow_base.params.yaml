# Odometry and scans come at 5 Hz.
/**:
  ros__parameters:
    certificate: slow_base.cert.json
    sources:
      odom: {type: Odometry, fields: {x: position.x, y: position.y, theta: yaw}}
    scans:
      scan: {type: LaserScan, pose: [0.0, 0.0, 0.0]}
    nominal: {type: Twist, fields: {v: linear.x, w: angular.z}}
    output: {type: Twist, fields: {v: linear.x, w: angular.z}}
