"""A recorded bag through the node's own adapters and decisions, with no ROS installed.

`bag` gives the messages, `playback` feeds them to a `wiring.Supervisor`, and `record`, `report`
and `picture` say what the filter would have done.
"""
