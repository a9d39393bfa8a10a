# Scans come 0.4 s after their stamps. The guarantee needs a range that also covers that time.
/**:
  ros__parameters:
    certificate: late_scan.cert.json
    scan_timeout: 0.8
    sources:
      odom: {type: Odometry, fields: {x: position.x, y: position.y, v: body_velocity.x}}
    scans:
      scan: {type: LaserScan, pose: [0.0, 0.0, 0.0]}
