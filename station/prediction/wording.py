"""The words of prediction reports, in English and Russian."""

from typing import Literal

from station.prediction.notes import Note

Basis = Literal["printed", "restored", "recalled", "derived", "own"]

# Marks follow a term's name, or for "own" its value.
MARKS: dict[Basis, str] = {
    "printed": "",
    "restored": "†",
    "recalled": "‡",
    "derived": "§",
    "own": "*",
}
MARK_WORDS: dict[Basis, Note] = {
    "restored": Note(
        "restored from a damaged copy of the standard",
        "восстановлено по повреждённой копии стандарта",
    ),
    "recalled": Note(
        "recalled, not checked against the text", "записано по памяти, с текстом не сверено"
    ),
    "derived": Note("the program's own reading", "решение, принятое в программе"),
    "own": Note("set in the scenario", "задано в сценарии"),
}

PERIOD_WORDS = {
    "day": Note("Day", "День"),
    "evening": Note("Evening", "Вечер"),
    "night": Note("Night", "Ночь"),
}
CATEGORY_WORDS = {
    "passenger": Note("Passenger", "Пассажирский"),
    "freight": Note("Freight", "Грузовой"),
    "emu": Note("EMU", "Электропоезд"),
    "high-speed": Note("High-speed", "Высокоскоростной"),
}
QUANTITY_WORDS = {
    "LAeq": Note("L~Aeq~", "L~Aэкв~"),
    "LAmax": Note("L~Amax~", "L~Aмакс~"),
    "LAeq25": Note("L~Aeq25~", "L~Aэкв25~"),
    "LAmax25": Note("L~Amax25~", "L~Aмакс25~"),
    "Lden": Note("L~den~", "L~den~"),
    "Lnight": Note("L~night~", "L~night~"),
}
TERM_WORDS = {
    "divergence": Note("Divergence", "Дивергенция"),
    "distance": Note("Distance", "Расстояние"),
    "absorption": Note("Distance × (K − 1)", "Расстояние × (K − 1)"),
    "directivity": Note("Directivity", "Направленность"),
    "air": Note("Air", "Воздух"),
    "wind": Note("Wind and turbulence", "Ветер и турбулентность"),
    "ground": Note("Ground", "Грунт"),
    "screen": Note("Screening", "Экранирование"),
    "view": Note("View angle", "Угол видимости"),
    "housing": Note("Housing", "Застройка"),
    "buildings": Note("Roadside buildings", "Придорожная застройка"),
    "greenery": Note("Greenery", "Зелёные насаждения"),
    "reflection": Note("Reflection", "Отражение"),
    "vertical_angle": Note("Vertical angle", "Вертикальный угол"),
}
WALL_WORDS = {
    "screen": Note("Screen", "Экран"),
    "building": Note("Building", "Здание"),
    "embankment": Note("Embankment", "Насыпь"),
    "cutting": Note("Cutting", "Выемка"),
}
# The values that a scenario's keys can take.
VALUE_WORDS = {
    "concrete": Note("concrete sleepers", "бетонные шпалы"),
    "wooden": Note("wooden sleepers", "деревянные шпалы"),
    "slab": Note("concrete slabs", "бетонные плиты"),
    "none": Note("none", "нет"),
    "jointed": Note("joints or one switch", "стыки или одиночная стрелка"),
    "two-switches": Note("two switches per 100 m", "две стрелки на 100 м"),
    "more-switches": Note("over two switches per 100 m", "более двух стрелок на 100 м"),
    "steel": Note("steel", "стальной"),
    "steel-ballast": Note("steel with ballast", "стальной с балластом"),
    "concrete-ballast": Note("concrete with ballast", "железобетонный с балластом"),
    "steady": Note("steady", "равномерное"),
    "braking": Note("braking", "торможение"),
    "accelerating-empty": Note("accelerating, empty", "ускорение, порожний"),
    "accelerating-loaded": Note("accelerating, loaded", "ускорение, гружёный"),
    "typhon": Note("Typhon", "Тифон"),
    "whistle": Note("Whistle", "Свисток"),
    "plain": Note("plain", "без коррекции на материал"),
    "reflecting": Note("reflecting", "отражающий"),
    "absorbing": Note("absorbing", "отражающе-поглощающий"),
    "hard": Note("hard", "твёрдое"),
    "soft": Note("soft", "мягкое"),
    "road": Note("Road", "Автодорога"),
    "track": Note("Track", "Ж.-д. путь"),
    "tram": Note("Tram", "Трамвай"),
    "aircraft": Note("Aircraft", "Авиация"),
    "industrial": Note("Industry", "Промышленность"),
}
