"""The sketch, compiled for this computer and run against a model of the HX711."""

import shutil
import subprocess
from pathlib import Path

import pytest

SKETCH = Path(__file__).parents[4] / "scripts/arduino/load_cell/load_cell.ino"
BOARD = """
#include <cstdint>
#include <iostream>
enum { LOW, HIGH, OUTPUT, INPUT_PULLUP };
uint32_t clock_us; int32_t conversion; int pulses = 25;
uint32_t micros() { return clock_us; }
void noInterrupts() {} void interrupts() {} void delayMicroseconds(int) {} void pinMode(int, int) {}
void digitalWrite(int, int level) { pulses += level; }
int digitalRead(int) { return pulses > 24 || (pulses && conversion >> (24 - pulses) & 1); }
struct {
  void begin(long) {}
  template <class T> void print(T x) { std::cout << x; }
  template <class T> void println(T x) { std::cout << x << "\\n"; }
} Serial;
#include "load_cell.ino"
int main() {
  setup();
  for (uint32_t step_us; std::cin >> step_us >> conversion;) {
    clock_us += step_us; pulses = 0;
    loop(); loop();
    if (pulses != 25) return 1;
  }
}
"""


@pytest.mark.skipif(not shutil.which("g++"), reason="needs a C++ compiler")
def test_sketch_prints_signed_values_and_counts_missed_conversions(tmp_path):
    program = tmp_path / "board"
    build = ["g++", "-Wall", "-Werror", "-I", SKETCH.parent, "-o", program, "-x", "c++", "-"]
    subprocess.run(build, input=BOARD, text=True, check=True)
    conversions = "12500 5  11500 -1  13500 8388607  37500 -8388608"
    printed = subprocess.check_output([program], input=conversions, text=True)
    assert printed.split() == ["1,5", "2,-1", "3,8388607", "6,-8388608"]
