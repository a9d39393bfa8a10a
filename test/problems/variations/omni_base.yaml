# A base with speeds in its own frame, among points.
states: [x, y, yaw, forward, sideways, spin]
inputs: {a: [-1, 1], b: [-1, 1], c: [-2, 2]}
points: [ox, oy]
dynamics:
  x: forward*cos(yaw) - sideways*sin(yaw)
  y: forward*sin(yaw) + sideways*cos(yaw)
  yaw: spin
  forward: a
  sideways: b
  spin: c
safe: [abs(forward) <= 0.6, abs(sideways) <= 0.4, abs(spin) <= 1, (x - ox)^2 + (y - oy)^2 >= 0.35^2]
timing: {period: 0.04, latency: 0.01}
contains: [{x: 0}, {forward: 0.5, ox: 1.3}]
