# A planar quadrotor between a floor and a round obstacle.
states: [y, z, roll, vy, vz, p]
inputs: {left: [0, 7], right: [0, 7]}
parameters: {m: 0.486, arm: 0.25, inertia: 0.00383, g: 9.81}
dynamics:
  y: vy
  z: vz
  roll: p
  vy: -sin(roll)*(left + right)/m
  vz: cos(roll)*(left + right)/m - g
  p: arm*(left - right)/inertia
safe: [z >= 0.2, (y - 4)^2 + (z - 3)^2 >= 1, abs(roll) <= 0.5]
timing: {period: 0.01, latency: 0.002}
contains: [{z: 1}, {z: 3, vy: 1}, {y: -500, z: 300}]
