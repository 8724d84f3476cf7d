"""Twenty tables in many layouts and languages, each evaluated with no flag.

They are synthetic and model-written, and were all written down before any was run. Each has its
unit, its first values and their standard uncertainties. None of those means that a question is due.
"""

import pytest

import kcdb

TABLES = {
    "french.csv": (
        "Laboratoire;Masse m / g;Incertitude élargie U (k=2) / mg\n"
        "LNE;100,0012;0,4\nCEM;100,0015;0,6",
        ("g", [100.0012, 100.0015], [0.0002, 0.0003]),
    ),
    "german.tsv": (
        "Teilnehmer\tMesswert in mm\tStandardunsicherheit in µm\nPTB\t25,00012\t0,03\n"
        "METAS\t25,00009\t0,04\nMittelwert\t25,00011\t",
        ("mm", [25.00012, 25.00009], [3e-5, 4e-5]),
    ),
    "italian.csv": (
        "Laboratorio;Valore (kPa);Incertezza estesa (kPa);Fattore di copertura\n"
        "INRIM;101,32;0,04;2\nLAT 1;101,36;0,09;2,25",
        ("kPa", [101.32, 101.36], [0.02, 0.04]),
    ),
    "portuguese.md": (
        "| Laboratório | Resultado / °C | U (k = 2) / °C |\n|---|---|---|\n| IPQ | 20,01 | 0,04 |\n"
        "| INMETRO | 19,98 | 0,06 |",
        ("°C", [20.01, 19.98], [0.02, 0.03]),
    ),
    "russian.csv": (
        "Лаборатория;Результат, мг/кг;Стандартная неопределённость, мг/кг\nВНИИМ;12,4;0,3\n"
        "УНИИМ;12,9;0,4",
        ("mg/kg", [12.4, 12.9], [0.3, 0.4]),
    ),
    "polish.csv": (
        "Laboratorium;Wynik [Ω];Niepewność rozszerzona U (k=2) [mΩ]\nGUM;100,0004;0,2\n"
        "CMI;100,0006;0,4",
        ("Ω", [100.0004, 100.0006], [1e-4, 2e-4]),
    ),
    "dutch.csv": (
        "Deelnemer,Waarde (L/min),Onzekerheid (L/min)\nVSL,50.12,0.10\nSMD,50.20,0.14",
        None,
    ),
    "chinese.csv": (
        "实验室,测量值 (g),标准不确定度 (g)\nNIM,1000.003,0.002\nSCL,1000.005,0.004",
        ("g", [1000.003, 1000.005], [0.002, 0.004]),
    ),
    "japanese.csv": (
        "機関,x / nm,U (k=2) / nm\nNMIJ,632.991,0.004\nKRISS,632.993,0.006",
        ("nm", [632.991, 632.993], [0.002, 0.003]),
    ),
    "turkish.csv": (
        "Laboratuvar;Sonuç / N·m;u / %\nUME;200,1;0,05\nPTB;200,0;0,01",
        ("N·m", [200.1, 200.0], [0.10005, 0.02]),
    ),
    "across.csv": (
        "NMI,NPL,NRC,NIST\nActivity A / kBq,512.3,511.8,513.0\nu / kBq,1.1,0.9,1.5",
        ("kBq", [512.3, 511.8, 513.0], [1.1, 0.9, 1.5]),
    ),
    "concise.txt": (
        "Table 3. Results\n\nInstitute    Half-life / d\nPTB          5.2711(8)\n"
        "NPL          5.2704(12)\nNIST         5.2720(15)",
        ("day", [5.2711, 5.2704, 5.2720], [0.0008, 0.0012, 0.0015]),
    ),
    "two-row-header.tsv": (
        "Lab\tDensity\tExpanded uncertainty\tCoverage factor\n\tkg/m³\tkg/m³\tk\n"
        "BEV\t998.203\t0.010\t2\nGUM\t998.207\t0.021\t2.1",
        ("kg/m³", [998.203, 998.207], [0.005, 0.01]),
    ),
    "budget.csv": (
        "No.,Participant,Date,Mean / mV,n,Std dev / mV,u_A / mV,u_B / mV,u_c / mV\n"
        "1,A,2024-01-10,10.02,5,0.067,0.03,0.04,0.05\n2,B,2024-02-10,10.11,9,0.15,0.05,0.12,0.13",
        ("mV", [10.02, 10.11], [0.05, 0.13]),
    ),
    "plus-minus.html": (
        "<table><tr><th>Lab</th><th>w(Pb) ± U (k = 2) / (mg kg<sup>−1</sup>)</th></tr>"
        "<tr><td>BAM</td><td>2.98 ± 0.06</td></tr>"
        "<tr><td>LGC</td><td>3.01 ± 0.10</td></tr></table>",
        ("mg/kg", [2.98, 3.01], [0.03, 0.05]),
    ),
    "booktabs.tex": (
        "\\begin{tabular}{lrr}\\toprule\n"
        "Lab & $R$ / \\si{\\kilo\\ohm} & $u(R)$ / \\si{\\ohm} \\\\\n"
        "\\midrule\n"
        "VSL & 10.0002 & 0.1 \\\\\nRISE & 10.0005 & 0.3\n\\\\ \\bottomrule\\end{tabular}",
        ("kΩ", [10.0002, 10.0005], [1e-4, 3e-4]),
    ),
    "relative.csv": (
        "NMI,Sensitivity S / (mV/Pa),Relative standard uncertainty / %\n"
        "DFM,12.50,0.2\nNPL,12.52,0.25",
        ("mV/Pa", [12.5, 12.52], [0.025, 0.0313]),
    ),
    "scores.csv": (
        "Lab code,Result (µg/L),U (k=2),Method,z-score,En\nL01,4.8,0.6,ICP-MS,-0.4,-0.3\n"
        "L02,5.3,1.0,AAS,0.6,0.3\nL03,5.1,0.4,ICP-MS,0.2,0.2",
        ("µg/L", [4.8, 5.3, 5.1], [0.3, 0.5, 0.2]),
    ),
    "humidity.csv": (
        "Lab,Set point / %rh,Error of indication / %rh,U95 / %rh\nA,50,0.4,0.6\nB,50,0.1,0.8",
        None,
    ),
    "thousands.csv": (
        "Labor;Druck p / Pa;u / Pa\nPTB;100 012,5;1,2\nBEV;100 014,0;2,5",
        ("Pa", [100012.5, 100014.0], [1.2, 2.5]),
    ),
}
# Tables that a person can read, and for which kcdb asks all the same.
ASKED = {"italian.csv", "polish.csv", "across.csv", "budget.csv"}


@pytest.mark.parametrize("name", TABLES)
def test_right_or_asked(name):
    text, expected = TABLES[name]
    if expected is None or name in ASKED:
        with pytest.raises(kcdb.InputError):
            kcdb.evaluate(text.encode(), name=name)
        return
    rows = kcdb.evaluate(text.encode(), name=name)
    unit, values, sizes = expected
    assert rows["value"].to_list() == pytest.approx(values)
    assert rows["value_u"].to_list() == pytest.approx(sizes)
    assert set(rows["unit"]) == {unit}
