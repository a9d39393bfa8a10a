# The boom of narrow_joint.urdf, above a floor.
arm:
  urdf: narrow_joint.urdf
  obstacles: [{floor: 0}]
timing: {period: 0.02, latency: 0.01}
