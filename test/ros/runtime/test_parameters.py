import pytest
from rcl_interfaces.msg import ParameterType
from rcl_interfaces.srv import DescribeParameters, SetParameters
from rclpy.parameter import Parameter
from support.graph import wait

from vo_ros.base.errors import InputError
from vo_ros.odometry.methods import find_method
from vo_ros.ros.inputs.transforms import Transforms
from vo_ros.ros.nodes.edges import EdgesNode
from vo_ros.ros.nodes.pas import PasNode
from vo_ros.ros.nodes.player import PlayerNode

pytestmark = pytest.mark.graph


def test_every_setting_is_a_described_parameter(graph):
    graph.start(PasNode)
    declarations = {name: each for group in find_method("pas").settings for name, each in group.declarations().items()}
    names = [*declarations, "base_frame", "odom_frame", "publish_tf", "invert_tf", "guess_frame", "image_transport"]
    described = {
        each.name: each for each in graph.call(DescribeParameters, "pas/describe_parameters", names=names).descriptors
    }

    assert list(described) == names
    assert all(each.description for each in described.values())
    for name, declaration in declarations.items():
        spans = [*described[name].integer_range, *described[name].floating_point_range]
        assert [(span.from_value, span.to_value) for span in spans] == [declaration.limits][: bool(declaration.limits)]
    assert "photometric" in described["refinement"].additional_constraints


def test_a_safe_change_takes_effect_and_any_other_is_refused_with_a_reason(graph, robot, spy):
    def change(name, value):
        message = Parameter(name, value=value).to_parameter_msg()
        return graph.call(SetParameters, "vo/set_parameters", parameters=[message]).results[0]

    robot.skew, transforms = 15_000_000, Transforms(graph.probe)
    node = robot.connect(spy.node, publish_tf=False)
    assert "read once" in change("base_frame", "other").reason
    assert "out of range" in change("max_wait", 99).reason
    for name, value in {"approx_sync_max_interval": 0.02, "publish_tf": True, "max_wait": 9, "queue_size": 7}.items():
        assert change(name, value).successful
    wait(lambda: graph.probe.count_subscribers("/tf") == 2 and graph.probe.count_publishers("/tf"))
    robot.play(robot.frames[:5])
    wait(lambda: transforms.lookup("odom", "base_link") is not None, "tf")
    assert (node.queue_size, node.get_parameter("base_frame").value) == (7, "base_link")


def test_whole_numbers_and_text_are_taken_as_a_settings_file_has_them(graph):
    node = graph.start(PasNode, max_speed=2, publish_tf="false")
    assert node.get_parameter("max_speed").get_parameter_value().type == ParameterType.PARAMETER_DOUBLE
    assert (node.get_parameter("max_speed").value, node.get_parameter("publish_tf").value) == (2.0, False)


def test_an_unknown_name_is_said_with_the_nearest(graph):
    graph.start(PasNode, max_sped=2.0, lockstep=True)
    status = graph.wait_to_hear("pas", "'max_sped'; the nearest valid name is max_speed")
    assert "lockstep" not in status.message, "a file for the whole graph may hold the other nodes' parameters"


@pytest.mark.parametrize(
    ("make_node", "parameters", "sentence"),
    [
        (EdgesNode, {"edge_count": 3}, "edge_count: 3 is out of range"),
        (EdgesNode, {"image_transport": "theora"}, "choose from raw, compressed"),
        (EdgesNode, {"calibration": "/no/such.yaml"}, "/no/such.yaml: no such calibration file"),
        (PasNode, {"odom_frame": "base_link"}, "differs from base_frame"),
        (PlayerNode, {}, "set the parameter source"),
        (PlayerNode, {"source": "/no/such/bag"}, "/no/such/bag"),
    ],
)
def test_a_bad_value_is_refused(graph, make_node, parameters, sentence):
    with pytest.raises(InputError, match=sentence):
        graph.start(make_node, **parameters)
    assert graph.probe.get_node_names() == ["probe"]
