import numpy as np
import pytest
from filtering import shipped

from cbf_safety_filter.simulation.integration import Integrator
from cbf_safety_filter.simulation.room import BEAMS, Room, door_room, random_room


def test_a_scan_of_a_square_room_has_the_ranges_of_trigonometry():
    bearings = BEAMS + 0.3
    expected = 2 / np.maximum(np.abs(np.cos(bearings)), np.abs(np.sin(bearings)))
    assert random_room(0, boxes=0).scan((0, 0, 0.3)) == pytest.approx(expected)


def test_a_beam_that_meets_nothing_gives_no_point():
    room = Room(np.array([[[1.0, -1.0], [1.0, 1.0]]]))
    assert room.scan((0, 0, 0), np.radians([0, 50, 90, 180])).tolist() == [1, *[np.inf] * 3]
    assert room.points((0, 0.5, 0), np.radians([0, 90])).tolist() == [[1, 0.5]]


def test_the_door_is_as_wide_as_asked():
    assert door_room(0.7).clearance([1.5, 0]) == pytest.approx(0.35)


@pytest.mark.parametrize("seed", range(3))
def test_with_a_fresh_scan_at_each_step_the_robot_keeps_off_the_walls_themselves(seed):
    shield, room, random = shipped("turtlebot3"), random_room(seed), np.random.default_rng(seed)
    advance, x, u = Integrator(shield.model, 0.05), np.zeros(3), np.zeros(2)
    clearances = [room.clearance(x)]
    for turn in random.uniform(-0.7, 0.7, 15).repeat(40):
        x, u = advance(x, u, 0.02), shield.step(x, [0.22, turn], room.points(x)).u
        x = advance(x, u, 0.03)
        clearances.append(room.clearance(x))
    assert clearances[0] >= 0.5 and 0.2 <= min(clearances) < 0.4
