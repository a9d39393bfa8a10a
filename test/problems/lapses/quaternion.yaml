# The boom of quaternion.urdf, above a floor.
arm:
  urdf: quaternion.urdf
  obstacles: [{floor: 0}]
timing: {period: 0.02, latency: 0.01}
