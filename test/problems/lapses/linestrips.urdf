<!-- A boom whose body is linestrips.dae. -->
<robot name="linestrips">
  <link name="base_link"/>
  <link name="boom">
    <collision><geometry><mesh filename="linestrips.dae"/></geometry></collision>
  </link>
  <joint name="shoulder" type="revolute">
    <parent link="base_link"/><child link="boom"/>
    <origin xyz="0 0 0.3"/>
    <axis xyz="0 1 0"/>
    <limit lower="-1.57" upper="1.57" velocity="1" effort="10"/>
  </joint>
</robot>
