// A core inside your own Verilog design: a sliding median over a stream of bytes.
//
//   neuroloom amaxnet --inputs 5 --bits 8 --rank 3 -o median.model
//   neuroloom verilog median.model --name median5 -o median
//   iverilog -o demo examples/in_verilog.v median/median5.v && vvp demo

module median_filter (
  input wire clk, rst,
  input wire [7:0] in_data, input wire in_valid, output wire in_ready,
  output wire [7:0] out_data, output wire out_valid, input wire out_ready
);
  reg [31:0] earlier = 0;
  wire [39:0] window = {earlier, in_data};
  always @(posedge clk) if (in_valid && in_ready) earlier <= window[31:0];

  // The value is in the lowest bits of the result, and its index above. See manifest.json.
  wire [15:0] result;
  assign out_data = result[7:0];
  median5 core (
    .clk(clk), .rst(rst),
    .s_axis_tdata(window), .s_axis_tvalid(in_valid), .s_axis_tready(in_ready), .s_axis_tlast(1'b1),
    .m_axis_tdata(result), .m_axis_tvalid(out_valid), .m_axis_tready(out_ready), .m_axis_tlast()
  );
endmodule

module demo;
  reg clk = 0, rst = 1;
  reg [71:0] noisy = {8'd10, 8'd11, 8'd12, 8'd255, 8'd13, 8'd14, 8'd0, 8'd15, 8'd16};
  integer sent = 0, received = 0;
  wire valid = !rst && sent < 9;
  wire ready, out_valid;
  wire [7:0] median;
  median_filter filter (clk, rst, noisy[71:64], valid, ready, median, out_valid, 1'b1);

  always #5 clk = !clk;
  always @(posedge clk) begin
    rst <= 0;
    if (valid && ready) begin
      noisy <= noisy << 8;
      sent <= sent + 1;
    end
    if (out_valid) begin
      $display("%0d", median);
      received = received + 1;
      if (received == 9) $finish;
    end
  end
endmodule
