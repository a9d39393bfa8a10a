<!-- An arm of one joint. -->
<robot name="stale_setpoint">
  <link name="base_link"/>
  <link name="boom">
    <collision><origin xyz="0.5 0 0"/><geometry><sphere radius="0.05"/></geometry></collision>
  </link>
  <joint name="swing" type="revolute">
    <parent link="base_link"/><child link="boom"/>
    <origin xyz="0 0 0.3"/>
    <axis xyz="0 0 1"/>
    <limit lower="-2" upper="2" velocity="1" effort="10"/>
  </joint>
</robot>
