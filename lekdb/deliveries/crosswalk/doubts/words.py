"""Everyday words that tell what a further column is about. Patterns are matched against `spoken` text."""

import re
import unicodedata


def spoken(text: str) -> str:
    """A header or value as lower-case words: `QA_Status` and `QaStatus` give `qa status`."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Za-z])(?=\d)", " ", unicodedata.normalize("NFKD", text))
    return " ".join(re.findall(r"[a-z0-9]+", text.lower().replace("'", "")))


class Words:
    def __init__(self, pattern: str) -> None:
        self._whole, self._part = re.compile(pattern), re.compile(rf"\b({pattern})\b")

    def occur_in(self, text: str) -> bool:
        return bool(self._part.search(spoken(text)))

    def are(self, text: str) -> bool:
        return bool(self._whole.fullmatch(spoken(text)))


YES = Words("y|yes|t|true|1|1 0|x")
NO = Words("n|no|f|false|0|0 0")

OBSERVER = Words(
    r"observ(er|ers|ed by)|obs(?! (type|class|cat|code|stat|kind))|obsr|crew|surveyors?|counter|recorder|who|person\w*|"
    r"biologist|initials|staff|tech\w*|volunteer|\w+ by"
)
WEATHER = Words(r"weather|wx|wind\w*|temp\w*|sky|clouds?|precip\w*|rain|snow|visib\w*|conditions?|moon")
REMARK = Words(r"comments?|notes?|remarks?|memo|description|disturb\w*|predators?")
REPEAT = Words(
    r"rep|repeat|replicate|round|pass|scan|run|try|attempt|seq\w*|visit|survey|period|occasion|session|week|trip|"
    r"(count|cnt) (no|num\w*|nr|id)"
)
BOOKKEEPING = Words(r"agency|source|entered|edited|created|modified|device|vehicle|optics|distance|time|date|peak|max")

SEX = Words("sex|gender|sexe")
MALE = Words(r"m|males?|cocks?|roosters?")
NOT_MALE = Words(r"f|fem|females?|hens?|u|unk|unknown|unclassified|unid\w*|total|all|both")
PART = Words(r"age|ages|class|stage|cohort|part|arena|sub ?\w+|sector|section|portion|segment|satellite|cluster|group")
PART_VALUE = Words(r"ad|adults?|yearlings?|yrl\w*|juv\w*|sub ?adults?|immature|a?[hs]y|main|satellite|upper|lower")
COMPASS = Words("north|south|east|west")
PLACE = Words(
    r"county|cnty|co|unit|area|region|district|township|twp|zone|population|quad\w*|office|ranch|allotment|complex|"
    r"gmu|pmu|basin|valley|drainage|dist|herd|mgmt|watershed|forest|\w*owner\w*"
)

SPECIES = Words(r"species|spp?|spec|taxon|taxa|(common|scientific|sci|latin) name|alpha|aou")
KNOWN_SPECIES = {
    "greater sage-grouse": Words(r"grsg|sagr|sg|ceur|(greater )?sage ?(grouse|hen)?|(centrocercus|c) urophasianus"),
    "gunnison sage-grouse": Words(r"gusg|cemi|gunnisons?( sage ?grouse)?|(centrocercus|c) minimus"),
    "sharp-tailed grouse": Words(
        r"stgr|typh|[cp]stg|stg|(\w+ )?sharp ?tail(ed|s)?( grouse)?|(tympanuchus|t) phasianellus"
    ),
    "greater prairie-chicken": Words(r"grpc|tycu|gpch?|greater prairie ?chicken|(tympanuchus|t) cupido"),
    "lesser prairie-chicken": Words(r"lepc|typa|lpch?|lesser prairie ?chicken|(tympanuchus|t) pallidicinctus"),
}

WITHDRAWN = Words(
    r"reject\w*|withdr\w+|delet\w+|void\w*|invalid\w*|dup|dupe|duplicat\w+|supersed\w+|retract\w*|exclud\w+|omit\w*|"
    r"ignore\w*|discard\w*|remov\w+|do ?not use|dont use|not valid|unusable|erroneous|error|fail|failed|obsolete|"
    r"dummy|test|retired|struck|pulled|drop|dropped|scrapped"
)
ACCEPTED = Words(r"valid\w*|use|usable|include\w*|keep|accept\w*|approv\w+|verified|ok|good|pass|passed|final|current")
REVIEW = Words(r"qa|qc|qaqc|flag\w*|review\w*|(rec|record|row|data) (status|state)")

VISITED = Words(r"surveyed|visited|checked|counted|searched|access\w*|effort|done|complete\w*|conducted|monitored")
NOT_VISITED = Words(
    r"(not|no|un|never) ?(surveyed|survey|visited|visit|checked|check|counted|count|searched|access\w*|data|done)|"
    r"could ?no?t \w+|unable to|impassable|unreachable|inaccessible|"
    r"skipped|missed|cancell?ed|access denied|road closed|snowed in|ns|nv|nc"
)
DISOWNED = Words(r"(do ?not use|dont use|withdrawn|rejected|void|deleted|invalid|duplicate (of|entry|record))( .*)?")
PRESENCE = Words(
    r"(in)?activ\w*|(un)?occup\w+|birds?|grouse|seen|heard|signs?|presen\w+|absent|detect\w*|found|none|empty|vacant|"
    r"abandon\w*|strut\w*|display\w*|attend\w*|historic\w*|destroyed|zero|size|total|males?"
)


def is_incidental(header: str) -> bool:
    """Whether a column is about how a count was made or kept, and so says nothing of what was counted."""
    return any(words.occur_in(header) for words in (OBSERVER, WEATHER, REMARK, REPEAT, BOOKKEEPING))
