"""One invented market, written in the layouts of public exports. Each is a header, if any, and a row's pattern."""

import numpy as np
import pandas as pd

from support.helpers import cli, events_of

BUILT_ON = {
    "OKX": ("instrument_name,trade_id,side,price,size,created_time", "BTC-USDT,{id},{side},{price},{size},{ms}"),
    "Bybit": (
        "timestamp,symbol,side,size,price,tickDirection,trdMatchID,grossValue,homeNotional,foreignNotional",
        "{s},BTCUSDT,{Side},{size},{price},PlusTick,a-{id},{value},{size},{value}",
    ),
    "BitMEX": (
        "timestamp,symbol,bidSize,bidPrice,askPrice,askSize",
        "{t:%Y-%m-%dD%H:%M:%S.%f}000,XBTUSD,{bid_size},{bid},{ask},{ask_size}",
    ),
    "Kraken": (None, "{s},{price},{size}"),
    "Coinbase": ("trade_id,side,size,price,time", "{id},{maker},{size},{price},{t:%Y-%m-%dT%H:%M:%S.%f}Z"),
    "Polygon": (
        "ticker,conditions,correction,exchange,id,participant_timestamp,price,sequence_number,sip_timestamp,size,tape",
        'ZZZ,"12,37",0,11,{id},{ms}000000,{price},{id},{ms}000900,{size},3',
    ),
    "Alpaca": (
        "symbol,timestamp,bid_price,bid_size,bid_exchange,ask_price,ask_size,ask_exchange,tape",
        "ZZZ,{t:%Y-%m-%d %H:%M:%S.%f}+00:00,{bid},{bid_size},P,{ask},{ask_size},K,C",
    ),
    "MetaTrader": (
        "<DATE>\t<TIME>\t<BID>\t<ASK>\t<LAST>\t<VOLUME>\t<FLAGS>",
        "{t:%Y.%m.%d}\t{t:%H:%M:%S}.{milli}\t{bid}\t{ask}\t\t\t6",
    ),
    "Dukascopy": (
        "Gmt time,Ask,Bid,AskVolume,BidVolume",
        "{t:%d.%m.%Y %H:%M:%S}.{milli},{ask},{bid},{ask_size},{bid_size}",
    ),
    "Bloomberg": ("time,type,value,size", "{t:%Y-%m-%d %H:%M:%S.%f},{type},{typed_price},{size}"),
    "CTP": (
        "TradingDay,InstrumentID,LastPrice,Volume,OpenInterest,UpdateTime,UpdateMillisec,BidPrice1,BidVolume1,"
        "AskPrice1,AskVolume1",
        "{t:%Y%m%d},zz2505,{price},{total},900,{t:%H:%M:%S},{milli},{bid},{bid_size},{ask},{ask_size}",
    ),
    "KuCoin": ("trade_id,trade_time,price,size,side", "{id},{ms},{price},{size},{SIDE}"),
    "Bitget": ("trade_id,timestamp,price,side,volume(quote),size(base)", "{id},{ms},{price},{side},{value},{size}"),
    "Gate": (None, "{s},{id},{price},{size},{one_is_a_sell}"),
    "Deribit": (
        "trade_seq,trade_id,timestamp,tick_direction,price,mark_price,instrument_name,index_price,direction,amount",
        "{id},{id},{ms},{tick},{price},{bid},BTC-PERPETUAL,{ask},{side},{size}",
    ),
    "bitFlyer": (
        "id,side,price,size,exec_date,buy_child_order_acceptance_id",
        "{id},{SIDE},{price},{size},{t:%Y-%m-%dT%H:%M:%S}.{milli},JRF-{id}",
    ),
    "GMO Coin": ("symbol,side,size,price,timestamp", "BTC,{SIDE},{size},{price},{t:%Y-%m-%d %H:%M:%S}.{milli}"),
    "Bitfinex": ("ID,MTS,AMOUNT,PRICE", "{id},{ms},{signed_size},{price}"),
    "TrueFX": (None, "EUR/USD,{t:%Y%m%d %H:%M:%S}.{milli},{bid},{ask}"),
    "HistData": (None, "{t:%Y%m%d %H%M%S}{milli},{bid},{ask},0"),
    "Exness": (
        '"Exness","Symbol","Timestamp","Bid","Ask"',
        '"exness","EURUSD","{t:%Y-%m-%d %H:%M:%S}.{milli}Z",{bid},{ask}',
    ),
    "Finam": ("<TICKER>;<PER>;<DATE>;<TIME>;<LAST>;<VOL>", "ZZZ;0;{t:%Y%m%d};{t:%H%M%S};{price};{size}"),
    "Interactive Brokers": (
        "time,price,size,exchange,specialConditions",
        "{t:%Y-%m-%d %H:%M:%S}+00:00,{price},{size},ARCA,I",
    ),
    "Kibot": (None, "{t:%m/%d/%Y},{t:%H:%M:%S},{price},{bid},{ask},{size}"),
    "Upbit": (
        "market,trade_date_utc,trade_time_utc,timestamp,trade_price,trade_volume,ask_bid,sequential_id",
        "KRW-BTC,{t:%Y-%m-%d},{t:%H:%M:%S},{ms},{price},{size},{BID_IS_A_BUY},{id}",
    ),
}
HELD_OUT = {
    "Huobi": ("tradeId,ts,price,amount,direction", "{id},{ms},{price},{size},{side}"),
    "Bitstamp": ("date,tid,price,amount,type", "{seconds},{id},{price},{size},{one_is_a_sell_from_zero}"),
    "Gemini": (
        "timestamp,timestampms,tid,price,amount,exchange,type",
        "{seconds},{ms},{id},{price},{size},gemini,{side}",
    ),
    "Hyperliquid": ("coin,side,px,sz,time,hash,tid", "BTC,{a_is_a_sell},{price},{size},{ms},0x{id},{id}"),
    "dYdX": ("id,side,size,price,type,createdAt", "{id},{SIDE},{size},{price},LIMIT,{t:%Y-%m-%dT%H:%M:%S}.{milli}Z"),
    "ccxt": (
        "timestamp,datetime,symbol,id,side,price,amount,cost",
        "{ms},{t:%FT%T}.{milli}Z,A/B,{id},{side},{price},{size},{value}",
    ),
    "Bitcoincharts": (None, "{seconds},{price},{size}"),
    "OANDA": ("time,instrument,closeoutBid,closeoutAsk", "{t:%Y-%m-%dT%H:%M:%S.%f}000Z,EUR_USD,{bid},{ask}"),
    "FXCM": ("DateTime,Bid,Ask", "{t:%m/%d/%Y %H:%M:%S}.{milli},{bid},{ask}"),
    "NinjaTrader": (None, "{t:%Y%m%d %H%M%S} {milli}0000;{price};{size}"),
    "highfrequency (R)": (
        "DT,EX,BID,BIDSIZ,OFR,OFRSIZ,SYMBOL",
        "{t:%F %T}.{milli},N,{bid},{bid_size},{ask},{ask_size},ZZZ",
    ),
    "kdb": ("date,time,sym,bid,ask,bsize,asize", "{t:%Y.%m.%d},0D{t:%T.%f}000,ZZZ,{bid},{ask},{bid_size},{ask_size}"),
    "FirstRate": (None, "{t:%F %T}:{milli},{price},{size},N,@"),
    "Tushare": ("time,price,change,volume,amount,type", "{t:%F %T},{price},0,{size},{value},-"),
    "Tick Data": ("Date,Time,Price,Volume", "{t:%m/%d/%Y},{t:%T}.{milli},{price},{size}"),
}


def market(rows=300):
    random, bid, total = np.random.default_rng(0), 100.0, 5000
    times = pd.Timestamp("2025-03-18 10:00") + pd.to_timedelta(np.cumsum(random.integers(1, 3000, rows)), "ms")
    for number, time in enumerate(times):
        bid, is_buy, size = (
            bid + random.choice([-0.5, *[0] * 8, 0.5]),
            bool(random.random() < 0.5),
            random.integers(1, 90),
        )
        price, total, kind = bid + 0.5 * is_buy, total + size, ("BID", "ASK", "TRADE")[number % 3]
        side, maker = ("buy", "sell") if is_buy else ("sell", "buy")
        yield {
            **{"t": time, "ms": time.value // 10**6, "s": f"{time.value / 1e9:.3f}", "milli": f"{time:%f}"[:3]},
            **{"id": 70_000 + number, "price": price, "size": size, "value": price * size, "total": total},
            **{"bid": bid, "ask": bid + 0.5, "bid_size": random.integers(1, 99), "ask_size": random.integers(1, 99)},
            **{"side": side, "Side": side.title(), "SIDE": side.upper(), "maker": maker, "one_is_a_sell": 1 + is_buy},
            **{"BID_IS_A_BUY": "BID" if is_buy else "ASK", "signed_size": size if is_buy else -size},
            **{"seconds": time.value // 10**9, "one_is_a_sell_from_zero": 1 - is_buy, "a_is_a_sell": "AB"[is_buy]},
            **{"type": kind, "typed_price": {"BID": bid, "ASK": bid + 0.5}.get(kind, price), "tick": number % 4},
        }


def text_of(layout):
    header, pattern = layout
    return "\n".join([*filter(None, [header]), *(pattern.format(**row) for row in market())]) + "\n"


def is_read_rightly(layout, events):
    """Trades have their times, sizes and prices, and their sides where the layout gives any. Quotes move the price."""
    truth, pattern = pd.DataFrame(market()), layout[1]
    step = 10**6 if any(mark in pattern for mark in ("{ms}", "{s}", "{milli}", "%f")) else 10**9
    truth.index = [time.value // step * step for time in truth.t]
    has_quotes = "{bid}" in pattern and "{size}" not in pattern
    if has_quotes and set(events[events.move != 0].ts_ns) != set(truth.index[1:][np.diff(truth.bid) != 0]):
        return False
    if "price}" not in pattern:
        return True
    trades, truth = events[events.kind == "trade"], truth[truth.type == "TRADE"] if "{type}" in pattern else truth
    last = truth.tail(len(trades))  # nothing may tell the sides of the first few
    same = all(trades[name].tolist() == last[name].tolist() for name in ("price", "size"))
    gives_sides = any(mark in pattern.lower() for mark in ("side}", "maker}", "_is_a_", "signed"))
    sides = not gives_sides or (trades.side == "ask").tolist() == (last.side == "buy").tolist()
    return same and sides and len(trades) > 0.95 * len(truth) and trades.ts_ns.tolist() == last.index.tolist()


def needs_no_editing(layout, folder):
    folder.mkdir(exist_ok=True)
    (folder / "ticks.csv").write_text(text_of(layout))
    (folder / "map.toml").write_text(cli("inspect", folder / "ticks.csv").out)
    try:
        events, _ = events_of(
            folder / "ticks.csv", folder / "out", "--format", "table", "--mapping", folder / "map.toml"
        )
    except AssertionError:
        return False
    return is_read_rightly(layout, events)
