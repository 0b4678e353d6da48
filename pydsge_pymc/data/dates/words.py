"""The words for months and quarters in the languages of statistical agencies."""

import re
import unicodedata

_MONTHS = (
    "january february march april may june july august september october november december",
    "januar februar märz april mai juni juli august september oktober november dezember",
    "jänner feber maerz - - - - - - - - -",
    "- - mrz - - - - - - - - -",
    "janvier février mars avril mai juin juillet août septembre octobre novembre décembre",
    "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre",
    "gennaio febbraio marzo aprile maggio giugno luglio agosto settembre ottobre novembre dicembre",
    "janeiro fevereiro março abril maio junho julho agosto setembro outubro novembro dezembro",
    "januari februari maart april mei juni juli augustus september oktober november december",
    "- - mrt - - - - augusti setiembre - - desember",
    "- - marts - maj - - agustus - - - -",
    "styczeń luty marzec kwiecień maj czerwiec lipiec sierpień wrzesień październik listopad "
    "grudzień",
    "leden únor březen duben květen červen červenec srpen září říjen listopad prosinec",
    "tammikuu helmikuu maaliskuu huhtikuu toukokuu kesäkuu heinäkuu elokuu syyskuu lokakuu "
    "marraskuu joulukuu",
    "ocak şubat mart nisan mayıs haziran temmuz ağustos eylül ekim kasım aralık",
    "январь февраль март апрель май июнь июль август сентябрь октябрь ноябрь декабрь",
    "января февраля марта апреля мая июня июля августа сентября октября ноября декабря",
)
_QUARTER = re.compile(
    r"(?<![^\W\d_])(?:quarter|qtr|qrt|quartal|qu|vierteljahr|vj|trimestre|trimestrul|trim|tri|tr"
    r"|kwartaal|kwartal|kw|kvartal|kvt|kv|ctvrtleti|ceyrek|neljannes|negyedev|квартал|кв)"
    r"(?![^\W\d_])|季度|四半期|분기"
)
_FILLER = re.compile(r"\b(?:de|del|du|of|года?|г)\b\.?|第|^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,")
_COUNTS = (
    "i first erstes premier primer primero primo primeiro eerste",
    "ii second zweites deuxieme segundo secondo tweede",
    "iii third drittes troisieme tercer tercero terzo terceiro derde",
    "iv fourth viertes quatrieme cuarto quarto vierde",
)
QUARTER_COUNTS = {word: count for count, words in enumerate(_COUNTS, 1) for word in words.split()}


def unaccented(text: str) -> str:
    """Text in lower case and without accents, which files often lose."""
    letters = unicodedata.normalize("NFD", text.lower().replace("ł", "l").replace("ı", "i"))
    return unicodedata.normalize("NFC", "".join(c for c in letters if not unicodedata.combining(c)))


def _month_numbers() -> dict[str, int]:
    """Each name, and each abbreviation of it that only one month has."""
    names = {
        name: count for line in _MONTHS for count, name in enumerate(unaccented(line).split(), 1)
    }
    meanings: dict[str, set[int]] = {}
    for name, count in names.items():
        for length in range(3, len(name)):
            meanings.setdefault(name[:length], set()).add(count)
    short = {start: counts.pop() for start, counts in meanings.items() if len(counts) == 1}
    return short | {name: count for name, count in names.items() if name != "-"} | {"mar": 3}


MONTH_NUMBERS = _month_numbers()


def simplified(text: str) -> str:
    """A date's text with q for any word for a quarter, and no "of". Its digits all stay."""
    return _FILLER.sub(" ", _QUARTER.sub("q", unaccented(text))).strip()
