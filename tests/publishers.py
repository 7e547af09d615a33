"""A server on loopback that stands in for the four publishers. It serves simulated rates in their layouts."""

import contextlib
import gzip
import http.server
import os
import re
import threading

import numpy as np
import pandas as pd

from jaxcascade.data.dates import clock
from jaxcascade.data.sources import copies
from tests.caching import made_once
from tests.clock import TODAY
from tests.data.writers import svensson_parameters

_DATES = pd.bdate_range(f"{TODAY.year - 2}-01-02", TODAY, unit="s", name="date")
_ECB = {f"SR_{months}M": months / 12 for months in (3, 6, 9)} | {f"SR_{n}Y": n for n in range(1, 31)}
PARAMETERS = svensson_parameters(_DATES)  # of another curve than the tabulated one, so that the two are told apart
MATURITIES = {
    "treasury": {"1 Mo": 1 / 12, "1.5 Month": 0.125, "6 Mo": 0.5, "1 Yr": 1, "10 Yr": 10, "30 Yr": 30},
    "fed": {f"SVENY{n:02}": n for n in range(1, 31)},
    "ecb": _ECB,
    "boc": {f"ZC{25 * n:03}YR": n / 4 for n in range(1, 121)},
}
_PATHS = {
    "treasury": r"/resource-center/data-chart-center/interest-rates/daily-treasury-rates\.csv/(\d{4})/all"
    r"\?type=daily_treasury_yield_curve&field_tdr_date_value=\1&page&_format=csv",
    "fed": re.escape("/data/yield-curve-tables/feds200628.csv"),
    "ecb": re.escape(f"/service/data/YC/B.U2.EUR.4F.G_N_A.SV_C_YM.{'+'.join(_ECB)}?format=csvdata&detail=dataonly"),
    "ecb parameters": r"/service/data/YC/B\.U2\.EUR\.4F\.G_N_A\.SV_C_YM\.BETA0\+BETA1\+BETA2\+BETA3\+TAU1\+TAU2"
    r"\?format=csvdata&detail=dataonly",
    "boc": re.escape(
        "/stats/results/csv?lookupPage=lookup_yield_curve.php&startRange=1986-01-01&searchRange=all&submit=Submit"
    ),
}


@made_once
def rates(source):
    """In percent. The euro's lie so near zero that their size does not tell their units."""
    years = np.array(list(MATURITIES[source].values()))
    level = 3 + np.random.default_rng(0).normal(0, 0.02, len(_DATES)).cumsum()
    values = level[:, None] + np.log1p(years)[None] / 2
    values = (values - 4) / 10 if source == "ecb" else values
    frame = pd.DataFrame(values, _DATES, list(MATURITIES[source])).round(2 if source == "treasury" else 4)
    if source == "treasury":
        frame.loc[: str(TODAY.year - 2), "1.5 Month"] = np.nan
    elif source != "ecb":
        frame.iloc[5] = frame.iloc[:40, -1] = np.nan
    return frame


@made_once
def shipped(source, year=None):
    frame = (PARAMETERS if source == "ecb parameters" else rates(source)).rename_axis("Date")
    if source == "treasury":
        frame = frame[frame.index.year == year].dropna(axis=1, how="all")[::-1]
        header = ",".join(["Date", *(f'"{label}"' for label in frame)])
        text = f"{header}\n{frame.to_csv(header=False, date_format='%m/%d/%Y', float_format='%.2f')}".rstrip()
        text *= not frame.empty
    elif source == "fed":
        others = PARAMETERS.assign(SVEN1F01=5.0, SVENF10=6.0, SVENPY10=7.0).rename_axis("Date")
        frame = others.join(frame).sort_index(axis=1)
        notes = '"Note: simulated, for tests."\n\nSeries,Compounding Convention,Mnemonic(s)\nZero,Continuous,SVENYXX\n'
        notes += "Parameters,N/A,BETA0 to TAU2\n\n"
        text = notes + frame.to_csv(na_rep="NA")
    elif source.startswith("ecb"):
        key = "B.U2.EUR.4F.G_N_A.SV_C_YM"
        text = (
            "KEY,FREQ,REF_AREA,CURRENCY,PROVIDER_FM,INSTRUMENT_FM,PROVIDER_FM_ID,DATA_TYPE_FM,TIME_PERIOD,OBS_VALUE\r\n"
        )
        text += "".join(
            f"YC.{key}.{label},{key.replace('.', ',')},{label},{day:%Y-%m-%d},{rate}\r\n"
            for label in sorted(frame)
            for day, rate in frame[label].items()
        )
    else:
        text = (frame / 100).to_csv(na_rep="na", float_format="%.10f").replace("\n", ",\n").replace(",", ", ")
    return text.encode()


def answer(status=200, body=lambda content: content, length=True, **headers):
    """One way to reply. `length` is true for the body's own, false for none, or a function of the whole file."""

    def reply(handler, content):
        sent = body(content)
        handler.send_response(status)
        if length:
            handler.send_header("Content-Length", len(sent) if length is True else length(content))
        for name, value in headers.items():
            handler.send_header(name.replace("_", "-"), value)
        handler.end_headers()
        handler.wfile.write(sent)

    return reply


def half(content):
    """Cut between two rows, so that what is left is a valid table."""
    return content[: content.index(b"\n", len(content) // 2) + 1]


def chunk(content):
    return b"%x\r\n%s\r\n" % (len(content), content)


WHOLE = answer()
CHUNKED = answer(body=lambda content: chunk(content) + chunk(b""), length=False, Transfer_Encoding="chunked")
GZIPPED = answer(body=gzip.compress, length=False, Content_Encoding="gzip")
BROKEN = [
    answer(body=half, length=len),
    answer(body=lambda content: chunk(half(content)), length=False, Transfer_Encoding="chunked"),
    answer(body=lambda content: gzip.compress(content)[:-500], length=False, Content_Encoding="gzip"),
    lambda handler, content: None,
]


class _Handler(http.server.BaseHTTPRequestHandler):
    def do_GET(self):
        server = self.server
        server.requests.append(self)
        for source, pattern in _PATHS.items():
            if match := re.search(f"{pattern}$", self.path):
                reply = server.replies.pop(0) if len(server.replies) > 1 else server.replies[0]
                with contextlib.suppress(ConnectionError):
                    reply(self, shipped(source, *map(int, match.groups())))
                return
        self.send_error(404)

    def log_message(self, *_):
        pass


def _write_by_the_clock(path, content, write=copies._write):
    """A copy's age is told from its file's time, which would otherwise be the system's."""
    os.utime(write(path, content), (clock.now().timestamp(),) * 2)
    return path


@contextlib.contextmanager
def serving(monkeypatch, cache):
    """The server, with `fetch` pointed at it alone. It gives its `replies` in turn, and the last from then on."""
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), _Handler) as server:
        server.replies, server.requests, server.pauses, server.closing = [WHOLE], [], [], threading.Event()
        server.address = f"http://127.0.0.1:{server.server_port}"
        for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
            monkeypatch.delenv(name)
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setenv("JAXCASCADE_MIRROR", server.address)
        monkeypatch.setenv("JAXCASCADE_CACHE", str(cache))
        monkeypatch.setattr("jaxcascade.data.sources.download.sleep", server.pauses.append)
        monkeypatch.setattr(copies, "_write", _write_by_the_clock)
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield server
        finally:
            server.closing.set()
            server.shutdown()
