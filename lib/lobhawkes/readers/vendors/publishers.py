"""The venues behind Databento's publisher ids. A venue has one id in each dataset that carries it."""

_IDS_OF_VENUES = {
    "CME Globex": (1,),
    "Nasdaq": (2, 52),
    "Nasdaq BX": (3,),
    "Nasdaq PSX": (4,),
    "Cboe BZX": (5,),
    "Cboe BYX": (6,),
    "Cboe EDGA": (7,),
    "Cboe EDGX": (8,),
    "NYSE": (9, 53),
    "NYSE National": (10, 40, 49),
    "NYSE American": (11,),
    "NYSE Chicago": (12, 39, 48),
    "MEMX": (15,),
    "MIAX Pearl": (16, 42, 51),
    "IEX": (38, 41, 50),
    "NYSE Arca": (43,),
}

PUBLISHERS = {str(publisher): venue for venue, publishers in _IDS_OF_VENUES.items() for publisher in publishers}
"""A publisher that is not listed is shown by its id."""
