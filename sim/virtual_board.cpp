// A board made of the shell's and the core's Verilog, driven only at its UART pins.
//
// Usage: board TERMINAL_FD CLOCKS_PER_BIT HOST_CLOCKS_PER_BIT USB_DELAY_CLOCKS
// Commands on standard input, each answered with a line of counters:
//   r  pulse the reset    p  cycle the power    z  zero the counters    anything else: just report
//
// The two halves are separate models so that one at rest can be skipped. That is exact: a circuit
// whose state a clock did not change stays as it is until an input changes.
#include <fcntl.h>
#include <poll.h>
#include <unistd.h>

#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <deque>
#include <memory>
#include <vector>

#include "Vcore.h"
#include "Vcore___024root.h"
#include "Vshell.h"
#include "Vshell___024root.h"
#include "ports.h"  // TO_CORE(X) and FROM_CORE(X) apply X to each port's name

double sc_time_stamp() { return 0; }

template <class Port> bool drive(Port& port, const Port& value) {
    const bool changed = std::memcmp(&port, &value, sizeof port) != 0;
    port = value;
    return changed;
}

template <class Model> struct Half {
    Model model;
    bool resting = false;
    unsigned clocks = 0;
    std::vector<char> before = std::vector<char>(sizeof *model.rootp);

    void clock(unsigned check_every) {
        const bool check = ++clocks % check_every == 0;
        if (check) std::memcpy(before.data(), model.rootp, before.size());
        model.clk = 1;
        model.eval();
        model.clk = 0;
        model.eval();
        resting = check && std::memcmp(before.data(), model.rootp, before.size()) == 0;
    }
};

struct Chip {
    Half<Vshell> shell;
    Half<Vcore> core;

    explicit Chip(int period) {
        shell.model.period = period;
        reset();
    }

    void reset() {
        for (int i = 0; i < 4; i++) clock(true, true);
    }

    void clock(bool rx, bool rst = false) {
        // Every output of the shell comes from a register, so one pass each way settles both.
        bool changed = drive<CData>(core.model.rst, rst);
#define FORWARD(port) changed |= drive(core.model.port, shell.model.port);
        TO_CORE(FORWARD)
        if (changed) core.model.eval(), core.resting = false;

        changed = drive<CData>(shell.model.rst, rst) | drive<CData>(shell.model.rx, rx);
#define BACK(port) changed |= drive(shell.model.port, core.model.port);
        FROM_CORE(BACK)
        if (changed) shell.resting = false;

        if (!core.resting) core.clock(sizeof *core.model.rootp > 16384 ? 256 : 16);
        if (!shell.resting) shell.clock(256);
    }
};

// The USB bridge: it has its own idea of the bit time, and holds replies back for a while.
struct Bridge {
    int terminal;
    double bit_clocks;
    uint64_t delay;
    uint64_t now = 0, sending_clocks = 0;
    std::deque<uint8_t> to_board;
    std::deque<std::pair<uint64_t, uint8_t>> to_host;
    double sent = -1, heard = -1;  // clocks into the current byte, or -1 between bytes
    unsigned heard_bits = 0, heard_count = 0;

    bool idle() const { return to_board.empty() && heard < 0; }

    bool drive_rx() {
        if (to_board.empty()) return true;
        if (sent < 0) sent = 0;
        const unsigned frame = to_board.front() << 1 | 0x200;
        const bool level = frame >> unsigned(sent / bit_clocks) & 1;
        sending_clocks++;
        if (++sent >= 10 * bit_clocks) {
            to_board.pop_front();
            sent = to_board.empty() ? -1 : sent - 10 * bit_clocks;
        }
        return level;
    }

    void watch_tx(bool level) {
        if (heard < 0) {
            if (!level) heard = heard_bits = heard_count = 0;
        } else if (++heard >= (heard_count + 0.5) * bit_clocks) {
            heard_bits |= level << heard_count;
            if (++heard_count == 10) {
                if (level) to_host.emplace_back(now + delay, heard_bits >> 1);
                heard = -1;
            }
        }
    }

    void exchange() {
        uint8_t bytes[4096];
        const ssize_t received = to_board.size() < sizeof bytes ? read(terminal, bytes, sizeof bytes) : 0;
        if (received > 0) to_board.insert(to_board.end(), bytes, bytes + received);
        size_t due = 0;
        for (; !to_host.empty() && to_host.front().first <= now && due < sizeof bytes; due++) {
            bytes[due] = to_host.front().second;
            to_host.pop_front();
        }
        // Like a real bridge, it drops what nobody reads.
        if (due && write(terminal, bytes, due) < 0) return;
    }
};

int main(int, char** argv) {
    const int period = std::atoi(argv[2]);
    Bridge bridge{std::atoi(argv[1]), std::atof(argv[3]), std::strtoull(argv[4], nullptr, 10)};
    fcntl(bridge.terminal, F_SETFL, O_NONBLOCK);
    auto chip = std::make_unique<Chip>(period);
    uint64_t epoch = 0;
    for (;;) {
        const bool still = bridge.idle() && chip->shell.resting && chip->core.resting;
        if (still && !bridge.to_host.empty()) bridge.now = bridge.to_host.front().first;
        // Simulated time stops while nothing at all can happen.
        pollfd waiting[] = {{STDIN_FILENO, POLLIN, 0}, {bridge.terminal, POLLIN, 0}};
        poll(waiting, 2, still && bridge.to_host.empty() ? -1 : 0);
        if (waiting[0].revents) {
            char command;
            if (read(STDIN_FILENO, &command, 1) != 1) return 0;
            if (command == 'r') chip->reset();
            if (command == 'p') chip = std::make_unique<Chip>(period);
            if (command == 'z') epoch = bridge.now, bridge.sending_clocks = 0;
            std::printf("%llu %llu %u\n", static_cast<unsigned long long>(bridge.now - epoch),
                        static_cast<unsigned long long>(bridge.sending_clocks), chip->shell.model.leds);
            std::fflush(stdout);
            continue;
        }
        bridge.exchange();
        if (still && bridge.idle()) continue;
        for (int i = 0; i < 40 * period; i++, bridge.now++) {
            chip->clock(bridge.drive_rx());
            bridge.watch_tx(chip->shell.model.tx);
        }
    }
}
