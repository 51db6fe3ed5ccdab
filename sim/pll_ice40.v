// The iCE40 PLL with simple feedback. Its rate comes from the measured reference and the divider
// settings, so a wrong setting gives a wrong baud rate, and one out of range never locks.
`timescale 1ns / 1ps
module neuroloom_pll (
  input REFERENCECLK, RESETB, BYPASS, EXTFEEDBACK, LATCHINPUTVALUE, SDI, SCLK,
  input [7:0] DYNAMICDELAY,
  output PLLOUTCORE, PLLOUTGLOBAL, SDO,
  output reg LOCK = 0
);
  parameter FEEDBACK_PATH = "", PLLOUT_SELECT = "", DIVR = 0, DIVF = 0, DIVQ = 0;
  parameter DELAY_ADJUSTMENT_MODE_FEEDBACK = "", DELAY_ADJUSTMENT_MODE_RELATIVE = "";
  parameter SHIFTREG_DIV_MODE = 0, FDA_FEEDBACK = 0, FDA_RELATIVE = 0, FILTER_RANGE = 0;
  parameter ENABLE_ICEGATE = 0, TEST_MODE = 0;

  realtime edge_time = 0, period = 0;
  integer edges = 0;
  reg vco_divided = 0;
  real detector_mhz, vco_mhz;

  always @(posedge REFERENCECLK) begin
    period = $realtime - edge_time;
    edge_time = $realtime;
    edges = edges + 1;
  end

  initial begin
    wait (edges > 2);
    detector_mhz = 1000 / period / (DIVR + 1);
    vco_mhz = detector_mhz * (DIVF + 1);
    if (FEEDBACK_PATH == "SIMPLE" && PLLOUT_SELECT == "GENCLK"
        && detector_mhz >= 10 && detector_mhz <= 133 && vco_mhz >= 533 && vco_mhz <= 1066
        && DIVQ >= 1 && DIVQ <= 6)
      forever begin
        #(500 * (1 << DIVQ) / vco_mhz) vco_divided = RESETB & ~vco_divided;
        LOCK <= RESETB && edges > 24;
      end
  end

  assign PLLOUTCORE = BYPASS ? REFERENCECLK : vco_divided;
  assign PLLOUTGLOBAL = PLLOUTCORE;
endmodule
