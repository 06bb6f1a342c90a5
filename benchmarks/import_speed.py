"""Reading a simulated record-level export, against a bare pass of the csv reader over the same file."""

import csv
import time
import tracemalloc
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from cyclewise.cyclers.reading import read_file

RECORDS_PER_STEP = 250
HEADERS = {
    "Arbin": "Data_Point,Test_Time(s),Date_Time,Step_Time(s),Step_Index,Cycle_Index,Current(A),Voltage(V),"
    "Charge_Capacity(Ah),Discharge_Capacity(Ah),Charge_Energy(Wh),Discharge_Energy(Wh),dV/dt(V/s)",
    "Maccor": "Rec#\tCyc#\tStep\tTest (Sec)\tStep (Sec)\tAmp-hr\tWatt-hr\tAmps\tVolts\tState\tES\tDPt Time",
    "BDF, 5 columns": "test_time_second,voltage_volt,current_ampere,cycle_count,step_index",
}


def write(path, layout, rows):
    noise = np.random.default_rng(0).normal(0, 1e-4, rows).tolist()
    with path.open("w") as file:
        print(HEADERS[layout], file=file)
        for n in range(rows):
            steps, done = n // RECORDS_PER_STEP, (n % RECORDS_PER_STEP + 1) / RECORDS_PER_STEP
            cycle, step, at = steps // 2 + 1, steps % 2, "2026-03-02 09:15:00"
            amps, volts, ah, time_s = 1 - 2 * step + noise[n], 3.6 + noise[n], 1.07 * done, 15.001 * n
            if layout == "Arbin":
                amounts = (ah * (1 - step), ah * step, 3.6 * ah * (1 - step), 3.6 * ah * step)
                print(n, time_s, at, done, step, cycle, amps, volts, *amounts, noise[n], sep=",", file=file)
            elif layout == "Maccor":
                numbers = (f"{value:.8f}" for value in (time_s, done, ah, 3.6 * ah, amps, volts))
                print(n, cycle, step, *numbers, "CD"[step], 1, at, sep="\t", file=file)
            else:
                print(f"{time_s:.3f},{volts:.4f},{amps:.4f},{cycle},{step}", file=file)


def bare(path):
    with path.open(newline="") as file:
        delimiter = "\t" if "\t" in file.readline() else ","
        for _ in csv.reader(file, delimiter=delimiter):
            pass


def ours(path):
    with path.open("rb") as file:
        read_file(file)


def seconds(read, path):
    started = time.process_time()
    read(path)
    return time.process_time() - started


def peak_mb(path):
    tracemalloc.start()
    ours(path)
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak_bytes / 1e6


def main():
    print("| Layout | Rows | Seconds | Against csv | Peak MB |")
    with TemporaryDirectory() as folder:
        path = Path(folder) / "export.txt"
        for layout in HEADERS:
            for rows in (100_000, 1_000_000):
                write(path, layout, rows)
                bare_s, ours_s = np.min(
                    [(seconds(bare, path), seconds(ours, path)) for _ in range(3)], axis=0
                )
                print(f"| {layout} | {rows:,} | {ours_s:.2f} | {ours_s / bare_s:.1f} | {peak_mb(path):.0f} |")


if __name__ == "__main__":
    main()
