# A boom among points that are given in `base_link`, which is not the URDF's root.
arm:
  urdf: offset_root.urdf
  obstacles: [{points: {margin: 0.03}}]
timing: {period: 0.1, latency: 0.05}
