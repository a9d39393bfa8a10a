# It has no `stop_command`, so the node must ask for one.
/**:
  ros__parameters:
    certificate: servo.cert.json
