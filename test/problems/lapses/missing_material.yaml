# The boom of missing_material.urdf, above a floor.
arm:
  urdf: missing_material.urdf
  obstacles: [{floor: 0}]
  tolerance: 0.02
timing: {period: 0.02, latency: 0.01}
