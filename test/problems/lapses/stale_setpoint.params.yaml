# Commands are positions. One that is sent must be near the measured one.
/**:
  ros__parameters:
    certificate: stale_setpoint.cert.json
    sources:
      joint_states: {type: JointState}
    nominal: {fields: {swing: 0}}
    output: {fields: {swing: 0}}
