import contextlib
import gzip
import struct

import numpy as np
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st

from drivers.audio_file.labels import read_labels
from drivers.audio_file.sound import open_sound
from drivers.errors import InputError
from drivers.file import open_recording
from drivers.readings import AudioBlock
from drivers.recording import Hints
from drivers.times import find_zone, format_time

# Frames, and the first channel's RMS in dB re full scale, as the collection's own notes give them.
FIELD_FILES = {
    "A101_3.WAV": (48044, -28.32),
    "A101_1_1.WAV": (240239, -98.86),
    "Scene_1_2AG-T001_Tr1.WAV": (528000, -32.77),
    "STE-000.wav": (242624, -88.01),
    "izotoperx_cues_test.wav": (48000, -23.53),
    "wavinfo Test Project - Audio - LRC.wav": (48000, -np.inf),
    "umid.wav": (44100, -np.inf),
    "Testfile_SEQ_RF64_Big.wav.gz": (399914469, -np.inf),
    "audiomoth_metadata.wav": (479022, -55.12),
    "test-44100Hz-le-1ch-4bytes.wav": (4410, -6.05),
    "test-44100Hz-le-1ch-4bytes-rf64.wav": (4410, -6.05),
    "test-44100Hz-be-1ch-4bytes.wav": (4410, -6.05),
    "test-44100Hz-le-1ch-4bytes-early-eof.wav": (236, -6.00),
    "test-44100Hz-2ch-32bit-float-le.wav": (441, -4.88),
    "test-48000Hz-2ch-64bit-float-le-wavex.wav": (480, -4.88),
    "test-8000Hz-le-2ch-1byteu.wav": (800, -6.15),
    "test-8000Hz-le-3ch-5S-24bit-rf64.wav": (5, -3.01),
    "60 - mono audio.flac": (227247, -19.25),
    "38 - 3 channels (3.0).flac": (168210, -33.26),
    "45 - no total number of samples set.flac": (336410, -20.09),
}
TONE = 0.5 * np.sin(2 * np.pi * 1000 * np.arange(48_000) / 48_000)
ANYWHERE = Hints(needs_time=False)


def samples_of(path, hints=ANYWHERE):
    recording = open_recording(path, hints)
    blocks = [r.samples[:, 0] for r in recording.readings() if isinstance(r, AudioBlock)]
    return np.concatenate(blocks), recording.findings.warnings


@pytest.mark.parametrize("name", FIELD_FILES)
def test_real_recorders_files(field_data, name):
    frames, energy = 0, 0.0
    with open_sound(field_data / "audio-formats" / name) as sound:
        for block in sound.blocks:
            frames, energy = frames + len(block), energy + block[:, 0] @ block[:, 0]
    assert frames == FIELD_FILES[name][0]
    assert energy / frames == pytest.approx(10 ** (FIELD_FILES[name][1] / 10), rel=0.0013, abs=0)


def test_automatic_gain_is_refused_whatever_the_scale(field_data):
    (path,) = (field_data / "audio-formats").glob("NTi-*.wav")
    with pytest.raises(InputError, match="automatic gain"):
        samples_of(path, Hints(full_scale_db=120))


@pytest.mark.parametrize(
    ("name", "start"),
    [
        ("audiomoth_metadata.wav", "2020-04-04T10:25:00+00:00"),
        ("Scene_1_2AG-T001_Tr1.WAV", "2019-02-13T19:40:18+00:00"),
    ],
)
def test_the_start_comes_from_the_recorder(field_data, name, start):
    recording = open_recording(field_data / "audio-formats" / name, Hints(find_zone("UTC+3")))
    block = next(r for r in recording.readings() if isinstance(r, AudioBlock))
    assert format_time(block.start_s) == start


def test_an_xl2s_name_alone_gives_the_scale():
    assert read_labels("2026-02-06_SLM_000_Audio_FS128.1dB(PK)_00.flac", {}).full_scale_db == 128.1


@pytest.mark.parametrize(
    "kind",
    [
        ("WAV", "PCM_16", "FILE"),
        ("WAV", "PCM_24", "BIG"),
        ("WAVEX", "PCM_32", "FILE"),
        ("RF64", "FLOAT", "FILE"),
        ("W64", "DOUBLE", "FILE"),
        ("FLAC", "PCM_24", "FILE"),
        ("AIFF", "PCM_24", "FILE"),
    ],
)
def test_formats_agree(tmp_path, kind):
    soundfile.write(tmp_path / "tone", TONE, 48_000, kind[1], kind[2], kind[0])
    samples, warnings = samples_of(tmp_path / "tone")
    assert np.abs(samples - TONE).max() <= 2**-15
    assert warnings == []


@pytest.fixture(scope="module")
def wav(tmp_path_factory):
    path = tmp_path_factory.mktemp("audio") / "tone.wav"
    soundfile.write(path, TONE, 48_000, "PCM_16")
    return path.read_bytes()


@pytest.mark.parametrize("stated_bytes", [0, 2000, 0xFFFF_FFFF])
def test_a_header_left_unfinished_loses_no_sound(tmp_path, wav, stated_bytes):
    (tmp_path / "cut.wav").write_bytes(wav[:40] + struct.pack("<I", stated_bytes) + wav[44:])
    samples, warnings = samples_of(tmp_path / "cut.wav")
    assert len(samples) == 48_000
    assert "unfinished" in warnings[0]


def test_a_file_cut_short_gives_what_it_holds(tmp_path, wav):
    (tmp_path / "cut.wav.gz").write_bytes(gzip.compress(wav[: 44 + 2001]))
    samples, warnings = samples_of(tmp_path / "cut.wav.gz")
    assert len(samples) == 1000
    assert "1000 of 48000 frames" in warnings[0]


def test_a_flac_cut_short_gives_its_whole_frames(tmp_path):
    path, noise = tmp_path / "cut.flac", np.random.default_rng(1).uniform(-0.5, 0.5, 96_000)
    soundfile.write(path, noise, 48_000)
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    samples, warnings = samples_of(path)
    assert 48_000 - 2 * 4096 <= len(samples) <= 48_000
    assert "cut short" in warnings[0]


@given(st.binary(min_size=1, max_size=6), st.integers(4, 44))
def test_a_damaged_header_is_read_or_refused(tmp_path_factory, wav, junk, place):
    path = tmp_path_factory.mktemp("audio") / "damaged.wav"
    path.write_bytes(wav[:place] + junk + wav[place + len(junk) : 4000])
    with contextlib.suppress(InputError):
        assert len(samples_of(path)[0]) > 0


@pytest.mark.parametrize(
    ("name", "chunks", "start"),
    [
        ("20260514T070000Z.wav", {}, "2026-05-14 07:00:00+00:00"),
        ("north_20260514T070000-0500.flac", {}, "2026-05-14 07:00:00-05:00"),
        ("2026-05-14_07-00-00+05_30.wav", {}, "2026-05-14 07:00:00+05:30"),
        ("20260514_070000_UTC.wav", {}, "2026-05-14 07:00:00+00:00"),
        ("20260514_070000-0100.wav", {}, "2026-05-14 07:00:00"),
        ("20260514_070000ZOOM.wav", {}, "2026-05-14 07:00:00"),
        ("a.wav", {b"guan": b"Timestamp: 2026-05-14 07:00:00-7:00"}, "2026-05-14 07:00:00-07:00"),
        ("a.wav", {b"guan": b"Timestamp:  2026-05-14T07:00:00-04 "}, "2026-05-14 07:00:00-04:00"),
        (
            "a.wav",
            {b"guan": b"Timestamp: 2026-05-14 07:00:00.25Z"},
            "2026-05-14 07:00:00.250000+00:00",
        ),
        (
            "20260514T070000Z.wav",
            {b"guan": b"Timestamp: 2026-05-14T07:00:00"},
            "2026-05-14 07:00:00+00:00",
        ),
    ],
)
def test_a_zone_in_the_name_or_in_guano(name, chunks, start):
    assert str(read_labels(name, chunks).start) == start


def test_guano_tells_of_a_slowed_or_filtered_recording(tmp_path):
    def findings(field):
        soundfile.write(path := tmp_path / "a.wav", np.zeros(100), 48_000)
        text = f"GUANO|Version: 1.0\nTimestamp: 2026-05-14T07:00:00Z\n{field}".ljust(80).encode()
        body = path.read_bytes()[8:] + b"guan" + struct.pack("<I", len(text)) + text
        path.write_bytes(b"RIFF" + struct.pack("<I", len(body)) + body)
        recording = open_recording(path, Hints(full_scale_db=120))
        list(recording.readings())
        return recording.findings

    assert findings("TE:  1").warnings == []
    assert "below 220 Hz" in findings("Filter HP: 0.22").warnings[0]
    with pytest.raises(InputError, match="slowed down 10 times"):
        findings("TE: 10")
