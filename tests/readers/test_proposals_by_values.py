"""Proposals for invented files whose names mislead or tell nothing. The right totals come from the frames."""

import gzip
import json
import tomllib

import numpy as np
import pandas as pd
import pytest

from support.helpers import cli, events_of
from support.invented import quotes_and_trades, write_tables

QUOTES, TRADES = quotes_and_trades(0, rows=1500)
RANDOM = np.random.default_rng(0)
IS_BUY = TRADES.side == "buy"
SIDELESS = TRADES.drop(columns="side")
NUMBERED = TRADES.assign(trade_id=range(9000, 9000 + len(TRADES)))
BOTH = QUOTES.merge(SIDELESS, on="time", how="left")
LAST_TRADES = BOTH.ffill().fillna(0)
IS_TRADE = BOTH["size"].notna()


def since_1970(rows, unit):
    return rows.time.dt.as_unit(unit).astype("int64")


def in_time_order(*frames):
    return pd.concat(frames).sort_values("time", kind="stable")


def inspect(folder, content):
    """`content` is a frame, frames by name, or a file's name and bytes."""
    tables = {} if isinstance(content, tuple) else content if isinstance(content, dict) else {"ticks": content}
    write_tables(folder, "", **tables)
    if isinstance(content, tuple):
        (folder / "in" / content[0]).write_bytes(content[1])
    return cli("inspect", folder / "in", "--json")


def text(rows, name="ticks.csv", before="", after="", **options):
    return name, (before + rows.to_csv(index=False, **options) + after).encode()


def one_side_a_row(codes):
    sides = [
        QUOTES[["time", side, f"{side}_size"]].set_axis(["time", "price", "size"], axis=1) for side in ("bid", "ask")
    ]
    return in_time_order(*(rows.assign(what=code) for rows, code in zip([SIDELESS, *sides], codes, strict=True)))


def both_legs(name, taker, maker):
    other_side = np.where(IS_BUY, "sell", "buy")
    return in_time_order(NUMBERED.assign(side=other_side, **{name: maker}), NUMBERED.assign(**{name: taker}))


def stream_of(rows):
    """Binance's letters, in which b is the bid and B its size."""
    return rows.set_axis(["T", "b", "B", "a", "A"], axis=1).assign(T=since_1970(rows, "us"))


SPLIT_TIME = SIDELESS.assign(date="20250304", time=SIDELESS.time.dt.strftime("%H:%M:%S.%f"))
WITH_SIDES = {
    "the aggressor is a side": TRADES.rename(columns={"side": "aggressor"}),
    "sides in another language": TRADES.assign(side=np.where(IS_BUY, "Kauf", "Verkauf")).rename(columns={"side": "x"}),
    "repeated ids": in_time_order(NUMBERED, NUMBERED[::3]),
    "repeated ids under any name": in_time_order(NUMBERED, NUMBERED[::3]).rename(columns={"trade_id": "ref"}),
    "both legs": both_legs("is_maker", False, True),
    "both legs, by their role": both_legs("liquidity", "TAKER", "MAKER"),
    "a side code before the size": text(
        TRADES.assign(time=since_1970(TRADES, "us"), side=2 - IS_BUY)[["time", "side", "size", "price"]], header=False
    ),
    "names that differ by case": pd.DataFrame(
        {"p": TRADES.price, "q": TRADES["size"], "t": NUMBERED.trade_id, "T": since_1970(TRADES, "us"), "m": ~IS_BUY}
    ).assign(M=True),
    "newest first": TRADES[::-1],
    "a turnover called amount": TRADES.assign(amount=TRADES.price * TRADES["size"])[
        ["time", "amount", "price", "size", "side"]
    ],
    "a JSON array": ("trades.json", TRADES.to_json(orient="records", date_format="iso", date_unit="us").encode()),
    "a JSON array of arrays": (
        "trades.json",
        TRADES.to_json(orient="values", date_format="iso", date_unit="us").encode(),
    ),
    "rows of trades, bids and asks": one_side_a_row(["TRADE", "QUOTE BID", "QUOTE ASK"]),
    "the same in letters": one_side_a_row("TBA"),
    "the same in numbers": one_side_a_row([2, 0, 1]),
    "the same in numbers that are called sides": one_side_a_row([0, 1, -1]).rename(columns={"what": "side"}),
    "the same in another language": one_side_a_row(["Umsatz", "Geld", "Brief"]),
    "a turnover called size": TRADES.assign(size=TRADES.price * TRADES["size"], base=TRADES["size"]),
    "a price and a size under each other's names": TRADES.rename(columns={"price": "size", "size": "price"}),
    "a day's high and low beside the trades": TRADES.assign(hi=TRADES.price.cummax(), lo=TRADES.price.cummin()),
    "a last trade, and bits": LAST_TRADES.assign(flags=np.where(IS_TRADE, [24, 40] * 750, [2, 4, 6] * 500)),
    "a last trade, and words": LAST_TRADES.assign(why=np.where(IS_TRADE, "Umsatz", "Kurs")),
    "a last trade, and the volume": LAST_TRADES.assign(so_far=1000 + BOTH["size"].fillna(0).cumsum()),
    "a symbol in one file": {"quotes": QUOTES.assign(symbol="XYZ"), "trades": SIDELESS},
    "negative prices": {
        "quotes": QUOTES.assign(bid=QUOTES.bid - 67, ask=QUOTES.ask - 67).round({"bid": 2, "ask": 2}),
        "trades": TRADES.assign(price=(TRADES.price - 67).round(2)),
    },
    "twins in Parquet": (
        "trades.parquet",
        NUMBERED.rename(columns={"time": "T", "trade_id": "t", "side": "S"}).assign(s="XYZ").to_parquet(),
    ),
    "twins in quotes": {"quotes": stream_of(QUOTES), "trades": SIDELESS},
}
WITHOUT_SIDES = {
    "the day's volume": SIDELESS.assign(size=1000 + TRADES["size"].cumsum()).rename(columns={"size": "dayVolume"}),
    "a last trade and the volume, without quotes": LAST_TRADES[["time", "price", "size"]].assign(
        so_far=1000 + BOTH["size"].fillna(0).cumsum()
    ),
    "an exponent": SIDELESS.assign(time=since_1970(TRADES, "ns").map("{:.15e}".format)),
    "an own time that goes missing": SIDELESS.drop(columns="time").assign(
        participant_timestamp=since_1970(TRADES, "ns").where(TRADES.index < 200, 0),
        sip_timestamp=since_1970(TRADES, "ns") + 300,
    ),
    "a title and a footer": text(
        SPLIT_TIME.assign(number=NUMBERED.trade_id), before="HEAD 2025\n", after="TAIL 302\n", header=False, sep=";"
    ),
    "spaces": text(SPLIT_TIME, sep=" "),
    "aligned columns": ("ticks.txt", SPLIT_TIME.to_string(index=False).encode()),
    "ticks in bars' columns": SIDELESS.drop(columns="price").assign(
        **dict.fromkeys(["Open", "High", "Low", "Close"], TRADES.price)
    ),
}


@pytest.mark.parametrize("case", [*WITH_SIDES, *WITHOUT_SIDES])
def test_the_proposal_reads_the_true_trades_and_shows_them(tmp_path, case):
    proposal = inspect(tmp_path, (WITH_SIDES | WITHOUT_SIDES)[case]).json
    (tmp_path / "map.toml").write_text(proposal["mapping"])
    events, (day,) = events_of(
        tmp_path / "in", tmp_path / "out", "--format", "table", "--mapping", tmp_path / "map.toml"
    )
    trades = events[events.kind == "trade"]
    # Without sides, the first trades have none until the price first changes.
    truth = TRADES if case in WITH_SIDES else TRADES.tail(len(trades))
    assert len(truth) > len(TRADES) - 10
    assert trades["size"].tolist() == truth["size"].tolist()
    assert trades.ts_ns.tolist() == pytest.approx(since_1970(truth, "ns").tolist(), abs=300, rel=0)
    if case in WITH_SIDES:
        assert proposal["trial"]["bought"] == TRADES["size"][IS_BUY].sum()
    assert (proposal["trial"]["volume"], proposal["trial"]["quotes"]) == (truth["size"].sum(), day["quality"]["quotes"])


def table_of(proposal):
    return tomllib.loads(proposal["mapping"])["table"][0]


@pytest.mark.parametrize("ending", ["csv", "csv.gz", "parquet"])
def test_trades_are_found_at_the_end_of_a_long_file(tmp_path, ending):
    early = pd.concat([QUOTES] * 50).assign(time=pd.date_range("2025-03-04", periods=75_000, freq="377ms", tz="UTC"))
    rows = pd.concat([early, BOTH]).assign(time=lambda rows: since_1970(rows, "ns"), note="x" * 30)
    path = tmp_path / f"ticks.{ending}"
    rows.to_parquet(path) if ending == "parquet" else rows.to_csv(path, index=False)
    assert cli("inspect", path, "--json").json["trial"]["volume"] == TRADES["size"].sum()


@pytest.mark.parametrize("name", ["Exchange", "src"])
def test_venues_called_t_and_b_are_venues(tmp_path, name):
    venues = [quotes_and_trades(seed, rows=300)[0].assign(**{name: code}) for seed, code in enumerate("TBP")]
    assert table_of(inspect(tmp_path, in_time_order(*venues)).json)["venue"] == name


def test_a_symbol_is_found_by_its_prices(tmp_path):
    other = quotes_and_trades(1, price=80)[1]
    rows = in_time_order(TRADES.assign(what="AAA"), other.assign(what="BBB"))
    assert inspect(tmp_path, rows).json["trial"]["instruments"] == ["AAA", "BBB"]


def test_an_evening_before_a_morning_is_put_on_the_day_before(tmp_path):
    times = TRADES.time.where(TRADES.index > 100, TRADES.time + pd.Timedelta(hours=11))
    proposal = inspect(tmp_path, text(TRADES.assign(time=times.dt.strftime("%T.%f")), "XYZ_20250305.csv")).json
    first_ns = proposal["trial"]["first_events"][0]["ts_ns"]
    assert pd.Timestamp(first_ns, tz="UTC") == TRADES.time[0] + pd.Timedelta(hours=11)


def test_a_last_trade_that_nothing_marks_makes_no_trades(tmp_path):
    proposal = inspect(tmp_path, LAST_TRADES).json
    assert proposal["trial"]["trades"] == 0 and any(doubt.startswith("price:") for doubt in proposal["unsure"])


def test_quotes_under_unknown_names_show_a_last_trade_for_what_it_is(tmp_path):
    rows = LAST_TRADES.drop(columns=["bid_size", "ask_size"]).rename(columns={"bid": "geld", "ask": "brief"})
    proposal = inspect(tmp_path, rows).json
    assert (table_of(proposal)["bid_price"], proposal["trial"]["trades"]) == ("geld", 0)


def test_bids_and_asks_that_are_called_buys_and_sells_make_no_trades(tmp_path):
    rows = one_side_a_row(["", "buy", "sell"]).query("what != ''").rename(columns={"what": "side"})
    assert table_of(inspect(tmp_path, rows).json)["types"] == {"bid": ["buy"], "ask": ["sell"]}


@pytest.mark.parametrize("codes", [("1", "2", "0"), ("买盘", "卖盘", "中性盘")])
def test_buys_sells_and_trades_of_no_side_are_not_taken_for_quotes(tmp_path, codes):
    rows = SIDELESS.assign(x=np.select([TRADES.index % 5 == 0, IS_BUY], [codes[2], codes[0]], codes[1]))
    table = table_of(inspect(tmp_path, rows).json)
    assert (*table["buy"], *table["sell"], *table["unknown"]) == codes


def test_a_code_for_no_side_is_not_taken_for_the_buys(tmp_path):
    rows = SIDELESS.assign(x=np.select([TRADES.index == IS_BUY.idxmax(), IS_BUY], ["B", "N"], "A"))
    assert table_of(inspect(tmp_path, rows).json).get("buy") != ["N"]


DOUBTED = {
    "size": LAST_TRADES[["time", "price", "size"]],
    "time": SIDELESS.assign(time=pd.date_range("2025-03-04", periods=len(TRADES), freq="1min", tz="UTC")),
    "price": TRADES.assign(price=np.random.default_rng(1).uniform(1, 900, len(TRADES))),
}


@pytest.mark.parametrize("role", DOUBTED)
def test_a_name_that_the_values_contradict_is_unsure(tmp_path, role):
    assert role in {doubt.partition(":")[0] for doubt in inspect(tmp_path, DOUBTED[role]).json["unsure"]}


def test_a_column_of_few_values_is_unsure_until_it_is_shown_to_be_harmless(tmp_path):
    rows = NUMBERED.assign(
        corrected=(RANDOM.random(len(TRADES)) < 0.02).astype(int),
        where=RANDOM.choice(list("TBA"), len(TRADES)),
        currency="USD",
        sign=np.where(IS_BUY, "+", "-"),
        tick=np.sign(TRADES.price.diff().fillna(0).round(2)).map({1: "up", 0: "same", -1: "down"}),
        value=TRADES.price * TRADES["size"],
    )
    proposal = inspect(tmp_path, rows).json
    assert {doubt.partition(":")[0] for doubt in proposal["unsure"]} == {"corrected", "where"}
    accounts = {words[1]: words[2] for line in proposal["mapping"].splitlines() if len(words := line.split()) > 2}
    assert all(accounts[name].startswith(("used", "ignored")) for name in rows.columns)


def test_a_stray_code_does_not_cost_the_other_rows_their_sides(tmp_path):
    table = table_of(inspect(tmp_path, TRADES.assign(side=TRADES.side.where(TRADES.index != 7, "cross"))).json)
    assert (table["buy"], table["sell"], table["unknown"]) == (["buy"], ["sell"], ["cross"])


def test_quotes_without_a_header_may_give_one_side_a_row(tmp_path):
    rows = in_time_order(QUOTES.assign(ask=0, ask_size=0), QUOTES.assign(bid=0, bid_size=0))
    table = table_of(inspect(tmp_path, text(rows, header=False)).json)
    roles = [table[role] for role in ("bid_price", "bid_size", "ask_price", "ask_size", "zero")]
    assert roles == ["column 2", "column 3", "column 4", "column 5", "unchanged"]


def orders(**endings):
    created = SIDELESS.assign(
        ref=RANDOM.permutation(len(TRADES)) + 70_000, **dict.fromkeys(endings.keys() - {"size"}, 1)
    )
    return in_time_order(created, created.assign(time=created.time + pd.Timedelta(seconds=3), **endings))


def levels(count):
    rows = QUOTES[:100]
    return [
        rows.assign(bid=rows.bid - level / 100, ask=rows.ask + level / 100).round({"bid": 2, "ask": 2})
        for level in range(count)
    ]


def levels_by_side(count):
    sides = [
        level[["time", side, f"{side}_size"]].set_axis(["time", "px", "qty"], axis=1).assign(k=number)
        for level in levels(count)
        for number, side in enumerate(["bid", "ask"])
    ]
    return in_time_order(*sides)


def changes_of_depth():
    is_bid, depth = RANDOM.random(len(QUOTES)) < 0.5, RANDOM.integers(0, 12, len(QUOTES)) / 100
    price = np.where(is_bid, QUOTES.bid - depth, QUOTES.ask + depth).round(2)
    size = QUOTES.bid_size * (RANDOM.random(len(QUOTES)) > 0.2)
    return pd.DataFrame({"time": QUOTES.time, "side": np.where(is_bid, "buy", "sell"), "price": price, "size": size})


def changes_of_numbered_levels():
    rows = changes_of_depth().assign(size=QUOTES.bid_size)
    return rows.assign(
        n=(100 * (rows.price - QUOTES.bid.where(rows.side == "buy", QUOTES.ask))).abs().round().astype(int)
    )


def orders_without_an_action():
    placed = changes_of_depth().assign(size=QUOTES.bid_size, ref=QUOTES.index + 70_000)
    return in_time_order(placed, placed.assign(time=placed.time + pd.Timedelta(seconds=3)))


def bars():
    by_period = TRADES.set_index("time").resample("5s")
    return by_period.price.ohlc().assign(volume=by_period["size"].sum()).dropna().reset_index()


def parquet_of_bytes():
    packed = {name: [value.tobytes() for value in QUOTES[name].to_numpy()] for name in QUOTES.columns[1:]}
    return "quotes.parquet", QUOTES.assign(**packed).to_parquet()


LOG = "".join(f"{1741082400 + second} {json.dumps({'kind': 'deal', 'body': [{'at': 5}]})}\n" for second in range(30))
REFUSED = {
    "orders with an action": (orders(what=3), "order-by-order"),
    "orders that end at size zero": (orders(size=0), "order-by-order"),
    "orders without a header": (text(orders(what=3), header=False), "order-by-order"),
    "depth by side": (levels_by_side(3), "depth"),
    "depth without sides": (levels_by_side(5).drop(columns="k"), "depth"),
    "depth by level": (in_time_order(*levels(2)), "depth"),
    "depth in unnamed columns": (
        text(
            pd.concat([QUOTES.time[:100], *(level.drop(columns="time") for level in levels(3))], axis=1), header=False
        ),
        "depth",
    ),
    "changes of depth": (changes_of_depth(), "depth"),
    "changes of numbered levels": (changes_of_numbered_levels(), "depth"),
    "depth whose first level is called price": (
        pd.concat([QUOTES.time[:100], *(level.drop(columns="time") for level in levels(2))], axis=1).set_axis(
            ["time", "price", "size", *(f"x{number}" for number in range(6))], axis=1
        ),
        "depth",
    ),
    "orders without an action": (orders_without_an_action(), "order-by-order"),
    "bars": (bars(), "bars"),
    "bars under other names": (bars().set_axis(["time", "a", "b", "c", "price", "size"], axis=1), "bars"),
    "a log of messages": (("feed.gz", gzip.compress(LOG.encode())), "JSON messages"),
    "prices as bytes": (parquet_of_bytes(), "binary"),
    "no prices": (TRADES[["time", "size"]], "by hand"),
    "no date": (SPLIT_TIME.drop(columns="date"), "date"),
    "no table": (("notes.txt", b"Some words.\nMore words.\n"), "CSV"),
}


@pytest.mark.parametrize("case", REFUSED)
def test_other_data_is_refused_for_what_it_holds(tmp_path, case):
    content, named_as = REFUSED[case]
    refused = inspect(tmp_path, content)
    message = refused.err.replace(str(tmp_path), "")
    assert refused.code == 3 and named_as in message and "inspect" not in message
