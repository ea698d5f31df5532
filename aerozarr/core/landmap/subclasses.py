"""The 65 subclasses of Jääskeläinen et al. (2016), Tables A1-A3, and the place of each."""

from typing import NamedTuple

_COVERS = {
    "broadleaf evergreen forest": range(1, 4),
    "coniferous evergreen forest and woodland": range(4, 6),
    "high-latitude deciduous forest and woodland": range(6, 8),
    "tundra": range(8, 10),
    "mixed coniferous forest and woodland": range(10, 16),
    "wooded grassland": range(16, 27),
    "grassland": range(27, 37),
    "bare ground": range(37, 43),
    "shrubs and bare ground": range(43, 48),
    "cultivated crops": range(48, 57),
    "broadleaf deciduous forest and woodland": range(57, 65),
    "all covers": range(65, 66),
}
COVER = {number: cover for cover, numbers in _COVERS.items() for number in numbers}

NAMES = {
    1: "Amazon and parts of Central America",
    2: "Congo basin and Madagascar rainforests",
    3: "Southeast Asian rainforests",
    4: "North American taiga",
    5: "Eurasian taiga",
    6: "North American taiga-tundra transition",
    7: "Eurasian taiga-tundra transition",
    8: "North American tundra",
    9: "Eurasian tundra",
    10: "Mixed forest of eastern North America",
    11: "Mixed forest of central Europe",
    12: "Mixed forest of Japan and the east coast of Asia",
    13: "Mixed forest of central Chile and northern Argentina",
    14: "Mixed forest of southeast Australia",
    15: "Mixed forest of southern Africa",
    16: "Wooded grassland of the North American west coast",
    17: "Wooded grassland of the southeast USA and Central America",
    18: "Wooded grassland of northern and northwestern South America",
    19: "South American savanna",
    20: "Southern Chile",
    21: "Wooded grassland of western Europe",
    22: "Savanna south of the Sahel",
    23: "Southern African savanna",
    24: "Wooded grassland of mainland Southeast Asia",
    25: "Wooded grassland of maritime Southeast Asia",
    26: "Wooded grassland of the southeast Australian coast",
    27: "Southern coast of Alaska",
    28: "American prairies",
    29: "Grassland of the northern coast of South America",
    30: "Grassland of the southern west coast of South America",
    31: "Grassland of northern and southern Argentina",
    32: "Grassland of southern Iceland and northern Europe",
    33: "Central Asian steppes and the west coast of India",
    34: "Sahel",
    35: "Southern African steppe",
    36: "Grassland of northern and southern Australia",
    37: "Bare ground of the western USA",
    38: "Southern coast of Peru and northern Chile",
    39: "Sahara and Middle East",
    40: "Gobi desert",
    41: "Namib desert",
    42: "Bare ground of central Australia",
    43: "Shrubland of the western USA",
    44: "Shrubland of southern Argentina, Chile and Peru",
    45: "Shrubland around the Sahara and in central Asia",
    46: "Kalahari desert",
    47: "Australian desert",
    48: "Crops of central North America",
    49: "Crops of Mexico and southern Central America",
    50: "Crops of eastern South America",
    51: "Crops of central Europe",
    52: "Crops around the Sahel and in southern Africa",
    53: "Eastern China",
    54: "India",
    55: "Crops of Southeast Asia",
    56: "Crops around the Australian desert",
    57: "Deciduous forest of western North America",
    58: "Deciduous forest of eastern North America",
    59: "Deciduous forest of central South America",
    60: "Deciduous forest of central Europe",
    61: "Deciduous forest of southern Africa",
    62: "Deciduous forest of the Russian east coast",
    63: "Deciduous forest of mainland Southeast Asia",
    64: "Deciduous forest of maritime Southeast Asia and Australia",
    65: "New Zealand",
}

# Sets of MODIS's IGBP classes. Wetland and towns are in none: they join what lies around them.
CONIFER, RAINFOREST, LARCH, DECIDUOUS, MIXED = ({igbp} for igbp in range(1, 6))
SHRUB, WOODLAND, SAVANNA, GRASS, CROPS, BARE = {6, 7}, {8}, {9}, {10}, {12, 14}, {16}
FOREST = CONIFER | RAINFOREST | LARCH | DECIDUOUS | MIXED
WOODED = WOODLAND | SAVANNA
TREELESS = SHRUB | GRASS | BARE
ANY = FOREST | WOODED | TREELESS | CROPS

Box = tuple[float, float, float, float]  # West, south, east, north.


class Rule(NamedTuple):
    subclass: int
    covers: set[int]
    boxes: list[Box]


_AFRICA_SOUTH: Box = (8, -36, 60, -2)
_AUSTRALIA: Box = (112, -45, 155, -10.5)
_ISLANDS: list[Box] = [(94, -10.5, 180, 6), (116, 6, 180, 20)]  # Maritime Southeast Asia.
_INDOCHINA: Box = (92, 6, 112, 23)

# The first rule that a cell meets gives its subclass.
RULES = [
    Rule(65, ANY, [(165, -53, 180, -33), (-178, -45, -175, -43)]),
    # North and Central America
    Rule(27, TREELESS | SAVANNA, [(-180, 51, -135, 61), (172, 51, 180, 54)]),
    Rule(8, TREELESS, [(-169, 57, -26, 84), (-100, 52, -52, 57), (-26, 68, -10, 84)]),
    Rule(6, SAVANNA | LARCH, [(-169, 54, -52, 84), (-95, 47, -52, 54)]),
    Rule(16, WOODED | RAINFOREST, [(-126, 30, -119, 49)]),
    Rule(16, GRASS | CROPS, [(-126, 34, -120, 41)]),
    Rule(57, DECIDUOUS, [(-169, 20, -100, 70)]),
    Rule(57, WOODED | MIXED | CONIFER, [(-112, 22, -103, 32)]),
    Rule(4, CONIFER | MIXED | WOODED, [(-169, 49, -52, 72), (-130, 32, -103, 49)]),
    Rule(4, GRASS, [(-140, 50, -115, 57)]),
    Rule(10, CONIFER | MIXED, [(-100, 30, -52, 49)]),
    Rule(10, WOODED, [(-97, 43, -52, 49)]),
    Rule(58, DECIDUOUS, [(-100, 28, -52, 52)]),
    Rule(37, BARE, [(-125, 22, -100, 45)]),
    Rule(43, SHRUB, [(-125, 20, -97, 49)]),
    Rule(43, GRASS, [(-121, 22, -108, 44)]),
    Rule(48, CROPS, [(-125, 28, -60, 60)]),
    Rule(49, CROPS, [(-115, 7, -59, 28)]),
    Rule(28, GRASS, [(-125, 22, -92, 57)]),
    Rule(17, WOODED | GRASS | DECIDUOUS, [(-110, 13, -59, 43), (-92, 7, -77.5, 13)]),
    # South America
    Rule(20, FOREST | WOODED, [(-77, -57, -66, -42)]),
    Rule(13, FOREST | WOODED, [(-75, -42, -70, -32)]),
    Rule(13, FOREST | WOODLAND, [(-67, -30, -63, -22)]),
    Rule(1, RAINFOREST, [(-110, -19, -43, 24)]),
    Rule(1, ANY, [(-73, -12, -54, 0)]),  # Much was cleared after the paper's map was made.
    Rule(38, BARE, [(-82, -33, -66, -4)]),
    Rule(44, SHRUB | BARE, [(-82, -56, -62, -4)]),
    Rule(29, TREELESS, [(-76, 2, -55, 13)]),
    Rule(18, WOODED | GRASS | DECIDUOUS, [(-82, 0, -49, 13), (-92, -8, -74, 2)]),
    Rule(30, GRASS, [(-80, -20, -66, -8), (-77, -50, -70, -20)]),
    Rule(28, GRASS, [(-58, -35, -49, -27)]),
    Rule(31, GRASS, [(-76, -56, -56, -22)]),
    Rule(50, CROPS, [(-65, -42, -56, -29), (-54, -35, -34, 0)]),
    Rule(59, DECIDUOUS | MIXED | WOODLAND, [(-66, -30, -55, -13)]),
    Rule(19, ANY, [(-74, -40, -34, 0)]),
    # Northern Eurasia and the Mediterranean
    Rule(
        45, GRASS | CROPS | WOODED, [(-19, 27, 25, 34.5), (-7, 34, 11.5, 36), (0, 36, 11.5, 37.5)]
    ),
    Rule(32, ANY, [(-25, 63, -13, 65)]),
    Rule(32, GRASS, [(-11, 55, 12, 63)]),
    Rule(9, TREELESS, [(-26, 60, 180, 84), (-180, 60, -169, 75), (110, 54, 172, 60)]),
    Rule(7, SAVANNA | LARCH, [(10, 60, 180, 75), (80, 49, 172, 60)]),
    Rule(7, WOODLAND, [(108, 50, 180, 75)]),
    Rule(62, DECIDUOUS, [(115, 38, 165, 60)]),
    Rule(12, FOREST | WOODED, [(125, 30, 147, 50)]),
    Rule(5, FOREST | WOODED, [(4, 57, 180, 72), (32, 54, 60, 57), (60, 47, 145, 57)]),
    Rule(11, CONIFER | MIXED, [(-10, 40, 60, 57)]),
    Rule(60, DECIDUOUS, [(-10, 35, 60, 57)]),
    Rule(21, WOODED | GRASS | RAINFOREST | CONIFER, [(-32, 36, 19, 59)]),
    Rule(51, CROPS, [(-11, 36, 90, 60)]),
    Rule(51, WOODED | GRASS, [(19, 36, 29, 57), (29, 48, 40, 57)]),
    # The dry belt from the Atlantic to Mongolia
    Rule(40, BARE, [(75, 30, 118, 50)]),
    Rule(39, BARE, [(-26, 12, 72, 38)]),
    Rule(39, CROPS, [(28, 22, 34, 32)]),
    Rule(45, SHRUB | BARE, [(-26, 0, 80, 50)]),
    Rule(45, GRASS | CROPS | WOODED, [(-18, 16, 50, 27), (34, 27, 50, 36)]),
    # Southern and eastern Asia
    Rule(33, GRASS, [(26, 27, 125, 57)]),
    Rule(33, GRASS | WOODED, [(66, 8, 76, 27)]),
    Rule(53, CROPS, [(102, 23, 135, 50)]),
    Rule(53, ANY, [(110, 23, 120, 38), (103, 26, 125, 38)]),
    Rule(54, CROPS | GRASS | WOODED, [(66, 5, 92, 35)]),
    Rule(55, CROPS, [_INDOCHINA, *_ISLANDS]),
    Rule(63, DECIDUOUS | MIXED | CONIFER, [(78, 6, 112, 32)]),
    Rule(25, WOODED | GRASS, [(94, -7, 180, 6), (116, 6, 180, 20)]),
    Rule(24, WOODED | GRASS, [(92, 6, 116, 30)]),
    # Africa
    Rule(2, RAINFOREST, [(-18, -26, 60, 12)]),
    Rule(41, BARE, [(10, -32, 22, -13)]),
    Rule(46, SHRUB, [(10, -35, 30, -15)]),
    Rule(52, CROPS, [(-18, -36, 60, 18)]),
    Rule(15, CONIFER | RAINFOREST | MIXED, [_AFRICA_SOUTH]),
    Rule(61, DECIDUOUS | WOODLAND, [(10, -36, 42, -7)]),
    Rule(34, GRASS, [(-26, 11, 52, 20), (35, -2, 52, 11)]),
    Rule(22, WOODED | GRASS | DECIDUOUS | MIXED, [(-18, -2, 45, 16)]),
    Rule(23, WOODED, [_AFRICA_SOUTH]),
    Rule(35, GRASS, [_AFRICA_SOUTH]),
    # Australia and the islands
    Rule(14, FOREST, [(140, -45, 155, -27)]),
    Rule(3, RAINFOREST, [(72, -24, 180, 30), (-180, -24, -130, 24)]),
    Rule(64, DECIDUOUS | WOODED, [(105, -21, 150, -7)]),
    Rule(26, WOODED, [(138, -45, 155, -21)]),
    Rule(42, BARE, [(130, -31, 139, -22)]),
    Rule(47, SHRUB | BARE, [_AUSTRALIA]),
    Rule(56, CROPS | WOODED | FOREST, [(112, -45, 155, -21)]),
    Rule(36, GRASS, [_AUSTRALIA]),
    Rule(20, ANY, [(-180, -90, 180, -45)]),  # The islands of the Southern Ocean.
]
