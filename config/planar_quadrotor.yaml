# A planar quadrotor above a floor, with thrust limits. The figures are compatible_clf_cbf's.
states: [px, pz, theta, vx, vz, omega]
inputs: {u0: [0, 7.15149], u1: [0, 7.15149]}
parameters: {m: 0.486, arm: 0.25, inertia: 0.00383, g: 9.81}
dynamics:
  px: vx
  pz: vz
  theta: omega
  vx: -sin(theta)*(u0 + u1)/m
  vz: cos(theta)*(u0 + u1)/m - g
  omega: arm*(u0 - u1)/inertia
safe: [pz >= -2]
contains: [{px: 1.5}, {px: -1.5}, {pz: -1}]
