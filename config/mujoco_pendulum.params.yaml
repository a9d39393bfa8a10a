# The node for examples/mujoco_pendulum.py, which publishes /clock.
/**:
  ros__parameters:
    certificate: mujoco_pendulum.cert.json  # found beside this file
    use_sim_time: true
    sources:
      joint_states:
        type: JointState
        fields: {angle: hinge/position, speed: hinge/velocity}
