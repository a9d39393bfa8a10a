# A 1:10 car that takes a speed and a steering angle. No sensor gives that angle, so its setpoint does.
/**:
  ros__parameters:
    certificate: racing_car.cert.json  # found beside this file
    sources:
      odom:  # of the rear axle, at 50 Hz or more
        type: Odometry
        fields: {x: position.x, y: position.y, psi: yaw, v: body_velocity.x}
    noise: {v: 0.1}
    scans:
      scan: {type: LaserScan}  # its mount comes from TF
    nominal:
      topic: drive_nominal
      type: AckermannDriveStamped
      fields: {v: drive.speed, delta: drive.steering_angle}
    output:
      topic: drive
      type: AckermannDriveStamped
      fields: {v: drive.speed, delta: drive.steering_angle}
      setpoint_rate: 200
