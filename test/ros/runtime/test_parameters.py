import pytest
from rcl_interfaces.msg import ParameterType
from rcl_interfaces.srv import DescribeParameters, SetParameters
from rclpy.parameter import Parameter

from vo_ros.base.errors import InputError
from vo_ros.odometry.methods import find_method
from vo_ros.ros.nodes.edges import EdgesNode
from vo_ros.ros.nodes.pas import PasNode
from vo_ros.ros.nodes.player import PlayerNode

pytestmark = pytest.mark.graph


def test_every_setting_is_a_described_read_only_parameter(graph):
    graph.start(PasNode)
    declarations = {name: each for group in find_method("pas").settings for name, each in group.declarations().items()}
    names = [*declarations, "base_frame", "odom_frame", "publish_tf", "invert_tf", "guess_frame", "image_transport"]
    described = {
        each.name: each for each in graph.call(DescribeParameters, "pas/describe_parameters", names=names).descriptors
    }

    assert list(described) == names
    assert all(each.description and each.read_only for each in described.values())
    for name, declaration in declarations.items():
        spans = [*described[name].integer_range, *described[name].floating_point_range]
        assert [(span.from_value, span.to_value) for span in spans] == [declaration.limits][: bool(declaration.limits)]
    assert "photometric" in described["refinement"].additional_constraints

    change = Parameter("max_speed", value=3.0).to_parameter_msg()
    assert not graph.call(SetParameters, "pas/set_parameters", parameters=[change]).results[0].successful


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
