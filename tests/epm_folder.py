"""A tiny EPM data folder with made-up numbers, for the importer's tests.

Arland has the zones North and South, and Bruma has Isle. The year has a 180-day wet season, with
one peak day, and a 185-day dry season.
"""

from pathlib import Path

HOURS = ",".join(f"t{hour}" for hour in range(1, 25))
DAYS = ("Q1,d1", "Q1,d2", "Q2,d1")
SETTINGS = {
    "DR": 0.1,
    "WACC": 0.05,
    "VoLL": 2000,
    "fEnableCapacityExpansion": 1,
    "fEnableStorage": 1,
    "fUseSimplifiedDemand": 1,
    "fEnableInternalExchange": 0,
    "fEnableCarbonPrice": 0,
}
PLANT_HEADER = (
    "g,z,tech,fuel,Status,StYr,RetrYr,Capacity,UnitSize,DescreteCap,BuildLimitperYear,HeatRate,"
    "Capex,VOM,RampUpRate"
)
STORAGE_HEADER = (
    "g,z,tech,f,Linked plant,Status,StYr,Life,Capacity,BuildLimitperYear,CapacityMWh,Efficiency,"
    "Capex,CapexMWh,FOMperMW,FixedOMMWh,VOM,VOMMWh"
)


def day(night, daytime=None):
    """Return 24 cells: 12 at the first value, then 12 at the second."""
    return ",".join([str(night)] * 12 + [str(night if daytime is None else daytime)] * 12)


def curve(owner, *days):
    """Return one row for each representative day."""
    return [f"{owner},{labels},{cells}" for labels, cells in zip(DAYS, days, strict=True)]


FILES = {
    "y": ["y", "2030", "2032", "2034"],
    "zcmap": ["z,c", "North,Arland", "South,Arland", "Isle,Bruma"],
    "pHours": [f"q,d,{HOURS}", f"Q1,d1,{day(1)}", f"Q1,d2,{day(179)}", f"Q2,d1,{day(185)}"],
    "pDemandForecast": [
        "z,type,2030,2034",
        "North,Peak,200,240",
        "North,Energy,1200,1500",
        "South,Peak,50,50",
        "South,Energy,300,300",
        "Isle,Peak,100,100",
        "Isle,Energy,876,876",
    ],
    "pDemandProfile": [
        f"zone,q,d,{HOURS}",
        *curve("North", day(0.6, 1), day(0.5, 0.9), day(0.5, 0.8)),
        *curve("South", day(0.6, 0.8), day(0.5, 0.9), day(0.5, 1)),
        *curve("Isle", day(1), day(1), day(1)),
    ],
    "pGenDataInput": [
        PLANT_HEADER,
        "Coal,North,ST,Coal,1,2000,2033,120,60,,,10,,0,0.3",
        "Dam,North,ReservoirHydro,Water,1,1990,,40,,,,,,,",
        "River,North,ROR,Water,1,1990,,10,,,,,,,",
        "Farm,North,PV,Solar,2,2032,2060,20,,,20,,,,",
        "NewGas,North,OCGT,Gas,3,2031,,200,50,1,100,,,,",
        "NewSun,North,PV,Solar,3,2030,,100,,,20,,,,",
        "Shelved,North,ST,Coal,0,2030,,500,,,500,,,,",
        "IsleGas,Isle,OCGT,Gas,1,2020,,150,150,,,8,,,",
    ],
    "pGenDataInputDefault": [
        "z,tech,fuel,HeatRate,FOMperMW,VOM,Capex,Life",
        "North,ST ,Coal,11,40000,3,2,30",
        "North,OCGT,Gas,9,20000,4,0.8,20",
        "North,PV,Solar,,10000,0,1,25",
        "North,ReservoirHydro,Water,,30000,0.5,3,50",
        "North,ROR,Water,,30000,0.5,3,50",
        "Isle,OCGT,Gas,9,20000,4,0.8,20",
    ],
    "pStorageDataInput": [
        STORAGE_HEADER,
        "Battery,North,Storage,Battery,,3,2030,15,20,10,40,0.9,0.2,150,5000,1000,1,0.5",
    ],
    "pAvailability": ["gen,Q1,Q2", "Dam,0.5,0.25", "River,0.8,0.4", "IsleGas,1,1"],
    "pAvailabilityDefault": [
        "zone,tech,fuel,Q1,Q2",
        "North,ST,Coal,0.8,0.8",
        "North,OCGT,Gas,0.9,0.9",
    ],
    "pVREProfile": [
        f"zone,tech,q,d,{HOURS}",
        *curve("North,PV", day(0, 0.2), day(0, 0.4), day(0, 0.6)),
    ],
    "pCapexTrajectoriesDefault": [
        "zone,tech,fuel,2030,2031,2032,2033,2034",
        "North,PV,Solar,1,0.9,0.8,0.8,0.8",
    ],
    "pFuelPrice": [
        "country,fuel,2030,2034",
        "Arland,Coal,2,2",
        "Arland,Gas,6,8",
        "Bruma,Gas,5,5",
    ],
    "pFuelCarbonContent": ["Fuel,value", "Coal,0.1", "Gas,0.05"],
    "pCarbonPrice": ["2030,", "2031,10", "2033,30"],
}


def write_folder(folder: Path, settings=None, **files) -> Path:
    """Write the folder with some settings or files replaced. None leaves one out."""
    values = {
        name: value for name, value in (SETTINGS | (settings or {})).items() if value is not None
    }
    rows = [f'"A setting, described",{name},{value}' for name, value in values.items()]
    contents = {"pSettings": ["Parameter,Abbreviation,Value", "SECTION,,", *rows]} | FILES | files
    config = ["metadata,paramNames,file", ",GENERAL,"]
    (folder / "data").mkdir(parents=True, exist_ok=True)
    for name, lines in contents.items():
        if lines is not None:
            (folder / "data" / f"{name}.csv").write_text("\n".join(lines), "utf-8")
            config.append(f"A file,{name},data/{name}.csv")
    (folder / "config.csv").write_text("\n".join(config), "utf-8")
    return folder


def edit(name, old, new):
    """Return a file's rows with some text replaced, as an argument of `write_folder`."""
    assert any(old in line for line in FILES[name])
    return {name: [line.replace(old, new) for line in FILES[name]]}


def extend(name, *lines):
    """Return a file's rows with more added, as an argument of `write_folder`."""
    return {name: [*FILES[name], *lines]}
