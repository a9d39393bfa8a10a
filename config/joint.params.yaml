# A joint under ros2_control: joint_state_broadcaster in, a forward effort controller out.
# Send your torques to effort_nominal in place of the controller's own topic.
/**:
  ros__parameters:
    certificate: joint.cert.json  # found beside this file
    sources:
      joint_states:
        type: JointState
        fields: {angle: joint1/position, speed: joint1/velocity}
    nominal: {topic: effort_nominal}
    output: {topic: forward_effort_controller/commands}
    # Sent when the state is lost. Zero torque lets the joint coast: it needs a brake or end stops.
    stop_command: [0]
    state_timeout: 0.1
