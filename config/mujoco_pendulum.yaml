# An upright pendulum, 1 kg on a 0.5 m arm, that may carry up to 0.3 kg more at its tip.
# examples/mujoco_pendulum.py runs it in MuJoCo.
states: [angle, speed]
inputs: {torque: [-6, 6]}
parameters: {g: 9.81, length: 0.5}
disturbances:
  response: [3.05, 4]    # 1/inertia, from full payload to none
  friction: [-1.3, 1.3]  # rad/s^2; up to 0.3 N m in the bearing
dynamics:
  angle: speed
  speed: g/length*sin(angle) + response*torque + friction
safe: [-0.5 <= angle <= 0.5]
timing: {period: 0.005, latency: 0.002}
barriers:
  - {b: 0.5 - angle, gains: [4, 20]}
  - {b: 0.5 + angle, gains: [4, 20]}
