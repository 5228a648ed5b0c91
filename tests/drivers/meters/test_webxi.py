"""What a WebXi meter needs beyond the conformance tests."""

import struct

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from drivers.errors import InputError
from drivers.meters.timeline import Timeline
from drivers.meters.webxi import WebXiOptions
from drivers.meters.webxi_messages import Data, Parser, Quality, level_sequences, ticks_per_s
from drivers.meters.webxi_steps import Steps
from dsp.intervals import Flag, Intervals
from tests.drivers.meters.test_parsers import mangled

# Built from the specification. The maker's own Kaitai parser reads them as the test below does.
HEAD = "424B 1000 {} 0100 00000000 00000000 00B95569 0C000000"
LEVEL = bytes.fromhex(HEAD.format("0100") + "0100 0000 0600 02000000 8F19")
CLIPPED = bytes.fromhex(HEAD.format("0200") + "0100 0000 0100 0200 00000000")
NEW_YEAR_TICKS = 1_767_225_600 << 32
READY = {"controlloggingmode": 1, "bblaeq": True}


def test_the_specifications_messages():
    expected = [Quality({1: 2}), Data(NEW_YEAR_TICKS, {6: (6543,)})]
    state = bytes.fromhex(HEAD.format("0300")) + b"BK" * 6
    grown = LEVEL[:2] + struct.pack("<H", 20) + LEVEL[4:20] + bytes(4) + LEVEL[20:]
    assert Parser().feed(CLIPPED + LEVEL) == Parser().feed(state + CLIPPED + grown) == expected
    assert (ticks_per_s(536870912), ticks_per_s(0x03010200)) == (2**32, 8 * 3 * 25)


@given(mangled(LEVEL))
def test_any_bytes_give_the_same_messages_however_they_are_cut(chunks):
    parser = Parser()
    found = [message for chunk in chunks for message in parser.feed(chunk)]
    assert found == Parser().feed(b"".join(chunks))


@given(
    st.recursive(
        st.none() | st.integers() | st.floats() | st.sampled_from(["LAeq", "Int16"]),
        lambda nodes: (
            st.lists(nodes, max_size=2)
            | st.dictionaries(
                st.sampled_from(["6", "Name", "Scale", "PeriodTime", "QualityId"]), nodes
            )
        ),
        max_leaves=8,
    )
)
def test_any_tree_gives_no_crash_and_laeq_first(tree):
    assert [each.name for each in level_sequences({"6": tree})[:1]] in ([], ["LAeq"])


def test_running_totals_and_levels_of_another_step_are_not_chosen():
    def leaf(name, step=None, **more):
        return {"Name": name, "DataType": "Int16", "PeriodTime": step, **more}

    tree = {
        "Total": {"1": leaf("LAeq"), "2": leaf("LCeq")},
        "Log": {"6": leaf("LAeq", 8), "7": leaf("LCeq", 8), "8": leaf("LZeq", 8, StreamType="x")},
        "Slow": {"9": leaf("LAFmax", 480)},
    }
    assert [each.number for each in level_sequences(tree)] == [6, 7]


def test_levels_in_messages_of_their_own_and_in_blocks_make_one_interval_for_each_step():
    leaves = {"6": {"Name": "LAeq", "PeriodTime": 8}, "7": {"Name": "LCeq", "PeriodTime": 8}}
    steps = Steps(level_sequences(leaves), 8, Timeline())
    steps.take(Data(0, {6: (6000, 6100, -32768)}), 100.0)
    assert not list(steps.intervals(100.0))
    steps.take(Data(0, {7: (7000, 7100, 7200)}), 100.1)
    found = list(steps.intervals(100.1))
    steps.take(Data(24, {6: (6300,), 7: (7300,)}), 101.0)
    found = Intervals.join([*found, *steps.intervals(101.0)])
    assert found.start_s.tolist() == [97, 98, 100]
    assert found.level("LAeq").tolist() == [60, 61, 63]
    assert found.level("LCeq").tolist() == [70, 71, 73]


@pytest.mark.parametrize("state", ["Running", "Paused", "Stopped"])
@pytest.mark.parametrize("setup", [READY, {}], ids=["logging", "not logging"])
def test_it_ends_up_running_from_any_state_and_is_changed_only_if_need_be(make_rig, state, setup):
    rig = make_rig("webxi")
    rig.device.state = state
    rig.device.setup |= setup
    run = rig.run(8)
    levels = {name: values[0] for name, values in run.intervals.levels_db.items()}
    assert levels == {"LAeq": 65, "LCeq": 72, "LAFmax": 65, "LCpeak": 84}
    assert run.measured_s(4, 6) == pytest.approx(2)
    rig.idle(0.1)
    assert (rig.device.state, rig.device.streams) == ("Running", {})
    assert rig.device.setting_writes == (0 if setup else 2)


def test_other_weightings_give_way_to_a(make_rig):
    rig = make_rig("webxi")
    rig.device.setup |= {"bbfreqweighta": False, "bbfreqweightz": True}
    assert set(rig.run(8).intervals.levels_db) == {"LAeq", "LAFmax"}


def test_a_meter_that_will_not_log_is_refused(make_rig):
    rig = make_rig("webxi")
    rig.device._set = lambda name, value: (200, None)
    (gap,) = rig.run(5).readings
    assert "turn on logging" in gap.reason


@pytest.mark.parametrize("is_stated", [True, False])
def test_intervals_last_the_logging_step(make_rig, is_stated):
    rig = make_rig("webxi")
    vars(rig.device).update(step_s=10, states_its_step=is_stated)
    run = rig.run(45)
    assert run.intervals.duration_s == pytest.approx([10] * (4 if is_stated else 3))
    assert not run.gaps


def test_quality_holds_until_it_changes(make_rig):
    rig = make_rig("webxi")
    rig.set_at(5, rig.device, overload=True)
    rig.set_at(9, rig.device, overload=False, invalid=True)
    rig.set_at(12, rig.device, invalid=False)
    run = rig.run(17)
    assert set(run.within(5, 9).flags) == {Flag.OVERLOAD}
    assert run.measured_s(9, 11) == 0
    assert set(run.within(12, 17).flags) == {0}


def test_a_lost_message_is_a_gap_of_its_length(make_rig):
    rig = make_rig("webxi")
    rig.spoil_once_at(6, lambda data: b"")
    assert rig.run(12).measured_s(4, 10) == pytest.approx(5, abs=0.03)


def test_a_meter_that_was_paused_on_its_keys_is_started_again(make_rig):
    rig = make_rig("webxi")
    rig.set_at(5, rig.device, state="Paused")
    run = rig.run(15)
    assert ["Paused" in gap.reason for gap in run.gaps] == [True]
    assert run.measured_s(11, 13) == pytest.approx(2)


def test_only_our_own_leftover_stream_is_removed(make_rig):
    rig = make_rig("webxi")
    rig.device.streams = {"1": {"Name": "Theirs"}, "2": {"Name": "NoiseStation"}}
    assert rig.run(6).measured_s(3, 4) == pytest.approx(1)
    assert rig.device.streams["1"] == {"Name": "Theirs"}


@pytest.mark.parametrize(
    ("state", "remedy"), [({"licensed": False}, "BZ-7400"), ({"password": "x"}, "Set password")]
)
def test_what_another_try_cannot_mend_is_named(make_rig, state, remedy):
    rig = make_rig("webxi")
    vars(rig.device).update(state)
    with pytest.raises(InputError, match=remedy):
        rig.run(5)


def test_the_password_opens_the_meter_and_stays_out_of_a_capture(make_rig, tmp_path):
    rig = make_rig("webxi", password="hunter2&é", capture=tmp_path / "capture")
    rig.device.password = "hunter2&é"
    assert rig.run(5).intervals.level("LAeq") == pytest.approx(65)
    rig = make_rig("webxi", password="hunter2&é", capture=tmp_path / "capture")
    rig.device.password = "another"
    with pytest.raises(InputError, match="Set password"):
        rig.run(5)
    assert b"hunter2".hex(" ") not in (tmp_path / "capture").read_text()


def test_the_address():
    assert WebXiOptions(port="192.168.1.20").port == "http://192.168.1.20:80"
    for port in ("/dev/ttyUSB0", "http://me:word@meter", "tcp://meter:80"):
        with pytest.raises(ValidationError, match="address alone"):
            WebXiOptions(port=port)
