# The joint states and the cloud both name `base_link`. The points belong in the root's frame.
/**:
  ros__parameters:
    certificate: offset_root.cert.json
    sources:
      joint_states: {type: JointState}
    scans:
      cloud: {type: PointCloud2}
