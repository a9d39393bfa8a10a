"""The parts that need rclpy: the node, and simulated robots to try it on (docs/node.md)."""
