"""Simulated cycler exports with known discharges."""

import io

import openpyxl

ARBIN = "Data_Point,Test_Time(s),Step_Index,Cycle_Index,Current(A),Voltage(V),Discharge_Capacity(Ah)"
RECORDS_PER_STEP = 10


def records(capacities_ah, first_cycle=1, shares=(1.0,)):
    """(time_s, cycle, step, state, current_a, voltage_v, Ah so far in the step), at 1 A.

    Each cycle charges, then discharges in one step for each of `shares`, with a rest after each.
    """
    time_s = 0.0
    for cycle, capacity_ah in enumerate(capacities_ah, first_cycle):
        steps = [("C", 1.0, 1.01 * capacity_ah)]
        for share in shares:
            steps += [("D", -1.0, share * capacity_ah), ("R", 0.0, 0.0)]
        for step, (state, current_a, amount_ah) in enumerate(steps, 1):
            for n in range(1, RECORDS_PER_STEP + 1):
                done = n / RECORDS_PER_STEP
                time_s += (amount_ah * 3600 or 600) / RECORDS_PER_STEP
                voltage_v = {"C": 3 + 1.2 * done, "D": 4.2 - 1.2 * done, "R": 3.2}[state]
                yield round(time_s, 3), cycle, step, state, current_a, round(voltage_v, 4), amount_ah * done


def arbin(capacities_ah, resets=lambda cycle, step: False, **options):
    """The discharge counter starts again at each step for which `resets` is true."""
    lines, counter_ah, before, before_ah = [ARBIN], 0.0, None, 0.0
    for n, (time_s, cycle, step, state, current_a, volts, ah) in enumerate(records(capacities_ah, **options)):
        if (cycle, step) != before:
            before, before_ah, counter_ah = (cycle, step), 0.0, 0.0 if resets(cycle, step) else counter_ah
        counter_ah, before_ah = counter_ah + (ah - before_ah) * (state == "D"), ah
        lines.append(f"{n + 1},{time_s},{step},{cycle},{current_a},{volts},{counter_ah:.9f}")
    return "\n".join(lines) + "\n"


def export(vendor, capacities_ah, **options):
    if vendor == "Arbin":
        return arbin(capacities_ah, **options)
    lines, net_ah, before_s = [], 0.0, 0.0
    for n, (time_s, cycle, step, state, amps, volts, ah) in enumerate(records(capacities_ah, **options)):
        net_ah, before_s = net_ah + amps * (time_s - before_s) / 3600, time_s
        word, discharged = {"C": "Charge", "D": "Discharge", "R": "Pause"}[state], ah * (state == "D")
        label = {"C": "CC Chg", "D": "CC DChg", "R": "Rest"}[state]
        fields = {
            "Maccor": (n, cycle, step, 1000 * ah, abs(amps), volts, state),
            "Neware": (n, cycle, step, label, 1000 * amps, volts, 1000 * discharged, 90 * discharged),
            "BioLogic": (step, time_s, volts, 1000 * amps, 0.1, 1000 * discharged, float(cycle)),
            "Novonix": (cycle, step, time_s / 3600, amps, volts, net_ah),
            "Basytec": (time_s / 3600, n, step, word, volts, amps, net_ah, cycle),
            "Battery Data Format": (time_s, volts, amps, cycle, step),
        }[vendor]
        lines.append(("," if "," in HEADERS[vendor] else "\t").join(map(str, fields)))
    return "\n".join([HEADERS[vendor], *lines]) + "\n"


HEADERS = {
    "Arbin": ARBIN,
    "Maccor": "Procedure:\tcycle life\nRec#\tCyc#\tStep\tmAmp-hr\tAmps\tVolts\tState",
    "Neware": "DataPoint,Cycle Index,Step Index,Step Type,Current(mA),Voltage(V),DChg. Cap.(mAh),"
    "DChg. Spec. Cap.(mAh/g)",
    "BioLogic": "EC-Lab ASCII FILE\nCycles\t5\n"
    "Ns\ttime/s\tEwe/V\tI/mA\tdq/mA.h\tQ discharge/mA.h\tcycle number",
    "Novonix": "[Data]\nCycle Number,Step Number,Run Time (h),Current (A),Potential (V),Capacity (Ah)",
    "Basytec": "~Resultfile\n~Time[h]\tDataSet\tLine\tCommand\tU[V]\tI[A]\tAh[Ah]\tCyc-Count",
    "Battery Data Format": "test_time_second,voltage_volt,current_ampere,cycle_count,step_index",
}


def numbered(arbin_text, numbers):
    """With these numbers for its cycles, or without their column."""
    header, *lines = (line.split(",") for line in arbin_text.splitlines())
    if numbers is None:
        return "".join(",".join(fields[:3] + fields[4:]) + "\n" for fields in (header, *lines))
    lines = ([*fields[:3], str(numbers[int(fields[3]) - 1]), *fields[4:]] for fields in lines)
    return "".join(",".join(fields) + "\n" for fields in (header, *lines))


def head(text, lines):
    return "".join(text.splitlines(keepends=True)[:lines])


def workbook(**sheets):
    """Each sheet is given as CSV text; numbers become numbers."""

    def typed(field):
        try:
            return float(field)
        except ValueError:
            return field or None

    book, file = openpyxl.Workbook(write_only=True), io.BytesIO()
    for name, text in sheets.items():
        sheet = book.create_sheet(name)
        for line in text.splitlines():
            sheet.append([typed(field) for field in line.split(",")])
    book.save(file)
    return file.getvalue()
