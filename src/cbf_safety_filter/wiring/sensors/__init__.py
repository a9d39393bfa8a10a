"""What the node knows of the robot and its surroundings: states, transforms and scans."""
