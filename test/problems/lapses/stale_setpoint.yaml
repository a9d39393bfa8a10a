# An arm of one joint, which something else may move.
arm:
  urdf: stale_setpoint.urdf
  obstacles: [{floor: 0}]
timing: {period: 0.1, latency: 0.05}
