# One level joint under torque control at 100 Hz, kept off its end stops and under a speed limit.
states: [angle, speed]
inputs: {torque: [-5, 5]}
parameters: {inertia: 0.5}
disturbances: {friction: [-0.5, 0.5]}
dynamics:
  angle: speed
  speed: (torque + friction)/inertia
safe:
  - -1.5 <= angle <= 1.5
  - -2 <= speed <= 2
timing: {period: 0.015, latency: 0.005}  # leaves room for jitter
barriers:
  - {b: 1.5 - angle, gains: [3, 8]}
  - {b: 1.5 + angle, gains: [3, 8]}
  - {b: 2 - speed, gains: [8]}
  - {b: 2 + speed, gains: [8]}
