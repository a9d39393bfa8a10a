# The boom of linestrips.urdf, above a floor.
arm:
  urdf: linestrips.urdf
  obstacles: [{floor: 0}]
  tolerance: 0.02
timing: {period: 0.02, latency: 0.01}
