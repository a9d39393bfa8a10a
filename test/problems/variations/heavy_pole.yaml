# A cart-pole with a heavier pole, friction and a push, on a longer track.
states: [x, v, theta, omega]
inputs: {F: [-30, 30]}
disturbances: {push: [-0.3, 0.3]}
parameters: {M: 2, m: 0.6, l: 0.4, g: 9.8}
define:
  pull: (F + push - 0.2*v + m*l*omega^2*sin(theta))/(M + m)
  swing: (g*sin(theta) - cos(theta)*pull)/(l*(4/3 - m*cos(theta)^2/(M + m)))
dynamics: {x: v, v: pull - m*l*cos(theta)*swing/(M + m), theta: omega, omega: swing}
safe: [0 <= x <= 30, abs(v) <= 3, abs(theta) <= 0.3]
timing: {period: 0.02, latency: 0.005}
contains: [{x: 15}, {x: 1}, {x: 29}, {x: 10, v: 1.2}]
