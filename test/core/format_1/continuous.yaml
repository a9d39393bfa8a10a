# A union, with a constant, a reciprocal, an angle, a disturbance and a polynomial gain.
name: évery feature
states: [θ, x, v]
inputs: {w: [-1, 1], a: [-2, 2]}
disturbances: {wind: [-0.1, 0.1]}
dynamics:
  θ: w + sin(θ)/pi
  x: v
  v: a + wind + 0.1/(1 + x^2)
safe: [-1 <= θ <= 1, x <= 2]
assume: [v >= -1]
contains: [{θ: 0.5}]
weights: {a: 2}
barriers:
  any_of:
    - [{b: 1 - θ^2, gains: [s + s^3]}, {b: 1 - x, gains: [1, 1]}, {b: 1 - v, gains: [1]}]
    - [{b: 0.25 - θ^2, gains: [1]}, {b: 2 - x, gains: [0.5, 1]}, {b: 1/3 - v, gains: [1]}]
