"""Where each public data set is pinned."""

from rankmix.datasets._download import Folder, RemoteFile

_RANKCLUSTER = Folder(
    "cran/Rankcluster", "4a98e0f1e903fe881e98f4f900650274d2fee85c", "data", "GPL-2+"
)
_PLMIX = Folder(
    "cran/PLMIX", "72231d008877ef11bc945b17bd103aaa34f8b350", "data", "GPL-2+"
)
_MIXTCOMP = Folder(
    "modal-inria/MixtComp",
    "2290b4d557643a04c0beb632fe02b8d3ce8daacc",
    "pyMixtComp/python/pyMixtComp/data",
    "AGPL-3",
)
_IRISH = Folder(
    "fleverest/PrefLib-Data",
    "e70f12c3f1ee0dfa6f7974618522df0aa4ce9d91",
    "datasets/00001 - irish",
    "GPL-3",
)
_SAN_FRANCISCO = _IRISH._replace(path="datasets/00021 - sf")

WORDS = RemoteFile(
    _RANKCLUSTER,
    "words.rda",
    "298e949d053a2919a90d36811606cc60effdcfbe932f86e302f575b10dc01ddf",
)
QUIZ = RemoteFile(
    _RANKCLUSTER,
    "quiz.rda",
    "6aec77334cade49219bb09b6ef5bc325ccd7a884fc5ab96f45a04d5775d9b368",
)
BIG4 = RemoteFile(
    _RANKCLUSTER,
    "big4.rda",
    "14823d2f5794adcbc69695421928423627a47ea1ae8ed29920d10d87bf5590d9",
)
EUROVISION = RemoteFile(
    _RANKCLUSTER,
    "eurovision.rda",
    "8b524ace4c9490f3e3b87d5dc2add9cb886b010c52127e8a06046058195c99c1",
)
APA = RemoteFile(
    _PLMIX,
    "d_apa.RData",
    "06bd9ac7e36a049070729f56735e78339089e788086cd1fa1037478e0bf88b54",
)
PROSTATE = RemoteFile(
    _MIXTCOMP,
    "prostate.csv",
    "0a94a63b1152f5c560f124b7ec50bc205a1ff89e1e81abe8a317792d5469f6db",
)
DUBLIN_WEST = RemoteFile(
    _IRISH,
    "00001-00000002.soi",
    "44732e5d9029ab7230284cb07fd83bef6e097e85a34e32ad487b4413a2641462",
)
MEATH = RemoteFile(
    _IRISH,
    "00001-00000003.soi",
    "4c07ec8222fc749a9d18930d87a66528fb0eca06815b594c833cc7cf36729245",
)
SAN_FRANCISCO = RemoteFile(
    _SAN_FRANCISCO,
    "00021-00000011.toi",
    "9dc9c82188302b7271a73d9b26873c7fdf0e9a85e41b387933ceb8bf756d045f",
)
POLITICAL_ISSUES = RemoteFile(
    Folder("cran/bwsTools", "79903792f3a71fa8e8a9876371cccc3152a8f0d4", "data", "MIT"),
    "vdata.rda",
    "5ddfd74130e901461ef1131310d9ec54c9abe6fe0e6cb1ea59e2ea3702cb796e",
)
GERMAN_PARTIES = RemoteFile(
    Folder(
        "cran/psychotools",
        "c6668b68647d62777077a2c57574d3f9ecb4225a",
        "data",
        "GPL-2 or 3",
    ),
    "GermanParties2009.rda",
    "24ff48f8a1c97e1e212454bb899b90465960c7f94a1af405d724d077adf23c4f",
)
BEACHES = RemoteFile(
    Folder(
        "cran/BayesMallows", "4b51f95bd57ff9f75e2bebe156da6460c342587e", "data", "GPL-3"
    ),
    "beach_preferences.rda",
    "54a0015fb9a4793115dd26651b38fe2ffdbe21b72dcbdc04554c1c081b3dd335",
)
BEANS = RemoteFile(
    Folder(
        "cran/PlackettLuce", "855e9d39727c84f0f155146b8c6be389090d0803", "data", "GPL-3"
    ),
    "beans.rda",
    "bdf799913727b3d0e75c5a4276f77fe8e0abdc9605707c7755ccb04e33ef9b6c",
)
