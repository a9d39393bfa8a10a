# A TurtleBot3 Burger among the points of its lidar, kept 0.2 m from every one of them.
states: [x, y, theta]
inputs: {v: [-0.22, 0.22], w: [-2.84, 2.84]}
points: [ox, oy]
parameters: {radius: 0.2, ahead: 0.05, slack: 0.01}
dynamics: {x: v*cos(theta), y: v*sin(theta), theta: w}
safe: [(x - ox)^2 + (y - oy)^2 >= radius^2]
timing: {period: 0.08, latency: 0.02}  # odometry comes every 50 ms, with jitter
# A circle that holds the robot, centred a little ahead of the axle. Turning moves it sideways, so
# the filter can steer as well as brake. The slack covers the gaps between beams.
barriers:
  - b: (x + ahead*cos(theta) - ox)^2 + (y + ahead*sin(theta) - oy)^2 - (radius + ahead + slack)^2
    gains: [2]
# Slowing down costs more than turning.
weights: {v: 1000, w: 1}
