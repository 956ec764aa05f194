"""Writers of files with the quirks of real amplifiers, which libraries do not write."""

import struct

import numpy as np

from tests.helpers import SITES

TIMES = np.arange(256) * 0.05
WAVE = np.exp(-0.5 * ((TIMES - 6) / 0.3) ** 2)  # one microvolt at 6 ms


def write_edf(path, signals, names=SITES, units="uV", starts=None, notes=(), kind="EDF+D", seconds=None):
    """Records of a second, so each signal's length gives its rate. `starts` are their times by the clock, and
    `notes` are (onset, duration, text)."""
    path.parent.mkdir(parents=True, exist_ok=True)
    n_records = seconds or len(signals[0]) // 128
    width, top = (3, 2**23 - 1) if path.suffix == ".bdf" else (2, 2**15 - 1)
    units = [units] * len(names) if isinstance(units, str) else units
    specs, blocks = [], []
    for name, unit, signal in zip(names, units, signals, strict=True):
        limit = top if name == "Status" else float(f"{1.1 * np.abs(signal).max() + 1e-9:.1e}")
        counts = np.round(np.asarray(signal) / limit * top).astype("<i4")
        blocks.append(counts.view(np.uint8).reshape(-1, 4)[:, :width].reshape(n_records, -1))
        specs.append([name, "", unit, f"{-limit:.8g}", f"{limit:.8g}", -top, top, "", len(signal) // n_records, ""])
    if is_plus := starts is not None or bool(notes):
        texts = [f"+{start}\x14\x14\0" for start in starts or range(n_records)]
        for number, (onset, duration, text) in enumerate(notes):
            texts[number] += f"+{onset}\x15{duration}\x14{text}\x14\0"
        blocks.append(np.array([list(text.encode().ljust(40 * width, b"\0")) for text in texts], np.uint8))
        specs.append([f"{path.suffix[1:].upper()} Annotations", "", "", -1, 1, -top - 1, top, "", 40, ""])

    def padded(values, widths):
        return b"".join(str(value).encode("latin1").ljust(n) for value, n in zip(values, widths, strict=True))

    general = [0, "", "", "02.03.21", "09.00.00", 256 * (len(specs) + 1), kind * is_plus, n_records, 1, len(specs)]
    header = padded(general, (8, 80, 80, 8, 8, 8, 44, 8, 8, 4))
    for field, n in zip(zip(*specs, strict=True), (16, 80, 8, 8, 8, 8, 8, 80, 8, 32), strict=True):
        header += padded(field, [n] * len(specs))
    path.write_bytes(header + np.hstack(blocks).tobytes())
    return path


def write_vhdr(path, data, says=None, markers=(), unit="µV", encoding="utf-8"):
    """`says` is the stem in the header. A marker is (type, text, onset, duration), in samples."""
    path.parent.mkdir(parents=True, exist_ok=True)
    header = [
        "Brain Vision Data Exchange Header File Version 1.0",
        "[Common Infos]",
        f"DataFile={says or path.stem}.eeg",
        f"MarkerFile={says or path.stem}.vmrk",
        "DataFormat=BINARY\nDataOrientation=MULTIPLEXED\nNumberOfChannels=19\nSamplingInterval=7812.5",
        "[Binary Infos]\nBinaryFormat=IEEE_FLOAT_32\n[Channel Infos]",
        *(f"Ch{i + 1}={site},,1,{unit}" for i, site in enumerate(SITES)),
    ]
    marks = [("New Segment", "", 0, 1), *markers]
    lines = [f"Mk{i + 1}={kind},{text},{onset + 1},{length},0" for i, (kind, text, onset, length) in enumerate(marks)]
    path.write_text("\n".join(header), encoding)
    title = "Brain Vision Data Exchange Marker File, Version 1.0\n[Marker Infos]"
    path.with_suffix(".vmrk").write_text("\n".join([title, *lines]), encoding)
    path.with_suffix(".eeg").write_bytes(data.T.astype("<f4").tobytes())
    return path


def write_cnt(path, data, names, width, declared, pauses=(), marks=()):
    """Neuroscan's, at 128 Hz and 0.05 microvolts a count. A mark is (sample, flags)."""
    channels = b"".join(
        struct.pack("<19sff32xf8xf", n.encode(), i % 4, i // 4, 204.8, 0.05) for i, n in enumerate(names)
    )
    samples, start = np.round(data.T / 0.05).astype(f"<i{width}").tobytes(), 900 + len(channels)
    header = struct.pack("<370xH4xH486xi18xi4xi2x", len(names), 128, declared, start + len(samples), 1)
    marks = [*marks, *((at, 0xE0) for at in pauses)]
    events = b"".join(struct.pack("<3xBl11x", flags, start + at * width * len(names)) for at, flags in marks)
    path.write_bytes(header + channels + samples + struct.pack("<Bll", 2, len(events), 0) + events)
    return path


def write_gdf(path, signals, seconds, events, event_rate=1000, mode=3):
    """GDF 2 in microvolts. `signals` maps names to samples, and an event is (onset, duration, code)."""
    n, counts = len(signals), [len(samples) // seconds for samples in signals.values()]
    fixed = bytearray(b"GDF 2.20".ljust(256, b"\0"))
    fixed[8:11] = b"X X"
    struct.pack_into("<H", fixed, 184, 1 + n)
    struct.pack_into("<qIIH", fixed, 236, seconds, 1, 1, n)
    names = b"".join(name.encode().ljust(16) for name in signals)
    ranges = np.repeat([-3276.8, 3276.7, -32768, 32767], n).tobytes()
    variable = names + bytes(86 * n) + np.full(n, 4275, "<u2").tobytes() + ranges + bytes(80 * n)
    variable += np.array([*counts, *[3] * n], "<u4").tobytes() + bytes(32 * n)
    records = np.hstack([np.round(10 * samples).reshape(seconds, -1) for samples in signals.values()]).astype("<i2")
    onsets, durations, codes = np.array(events).T
    table = bytes([mode]) + len(events).to_bytes(3, "little") + struct.pack("<f", event_rate)
    columns = [(onsets * event_rate + 1, "<u4"), (codes, "<u2"), (0 * codes, "<u2"), (durations * event_rate, "<u4")]
    columns = columns[: 4 if mode & 2 else 2] + [(onsets, "<u8")] * bool(mode & 4)
    table += b"".join(values.astype(kind).tobytes() for values, kind in columns)
    path.write_bytes(fixed + variable + records.tobytes() + table)
    return path


def smartep(people=("A", "A"), mark=",", ears=("L", "R")):
    settings = {
        "Identifier:": people,
        "Ear:": ears,
        "Intensity:": ["80", "70"],
        "Smp. Period:": ["50.00", "100.00"],
        "Zero Position:": ["20", "10"],
    }
    rows = [[name, first, *[""] * 5, second, *[""] * 6] for name, (first, second) in settings.items()]
    rows.append(
        ["Data Pnt:", *["Average:", "Average(uV):", "Buffer1:", "Buffer1(uV):", "Buffer2:", "Buffer2(uV):"] * 2]
    )
    for point, values in enumerate(zip(np.roll(WAVE, 20), 2 * np.roll(WAVE, -50), strict=True), start=1):
        rows.append([str(point), *(cell for value in values for cell in ["7", f"{value + 1e-4:.4f}", *"1234"])])
    return "\r\n".join(mark.join(row) for row in rows)


def tdt(records=2, delay=0, values=WAVE):
    blocks = [f"ABR Group Header ===\n Records: {records}\n Subject ID: M1\n---"]
    for level in (90, 80):
        blocks.append(f"Record Number: 0\nAqu. Duration: 12.8 ms\nOnset Delay: {delay} ms\nNo. Points: 256")
        blocks.append(f"Variables:\n Frequency = 8000 Hz\n Level = {level} dB\n Atten-A = 3 dB")
        blocks += [f"{value * 1e-6:e}" for value in values]
    return "\n".join(blocks)


def tdt_table():
    header = "Freq(Hz),Level(dB),Samp. Per.,No. Samps.,O.S. Time,Data(uv)...," + ",".join(map(str, range(256)))
    return f"{header}\n4000,70,50,256,0.5,,{','.join(map(str, WAVE.round(4)))},"


def epl():
    header = ":RUN-1\tLEVEL SWEEP\r:SW EAR: L\tSW FREQ: 5.66\tSAMPLE (µsec): 50\r:LEVELS:70;80;\r:DATA\r"
    return header + "\r\n".join(f"{value:.4f}\t{value:.4f}" for value in [*WAVE, *5 * WAVE])


def epl_3():
    header = "[FAST ABR]\nLevels=80;\nResponse.Fs (Hz)=20000\nResponse.Window (ms)=12.8\nFrequency (kHz)=8\n"
    rows = (f"{time:.2f}\t{value:.4f}" for time, value in zip(TIMES, WAVE, strict=True))
    return "\n".join([f"{header}[DATA]", "Time (ms)\tNeural_80", *rows])
