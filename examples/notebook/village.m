function mpc = village
% An imaginary 11 kV feeder with two branches and about 1 MW of load, in MATPOWER's format.
mpc.version = '2';
mpc.baseMVA = 1;

% bus type Pd Qd Gs Bs area Vm Va baseKV zone Vmax Vmin
mpc.bus = [
    1  3  0     0     0  0  1  1  0  11  1  1.06  0.94;
    2  1  0.12  0.04  0  0  1  1  0  11  1  1.06  0.94;
    3  1  0.20  0.07  0  0  1  1  0  11  1  1.06  0.94;
    4  1  0.10  0.03  0  0  1  1  0  11  1  1.06  0.94;
    5  1  0.15  0.05  0  0  1  1  0  11  1  1.06  0.94;
    6  1  0.26  0.10  0  0  1  1  0  11  1  1.06  0.94;
    7  1  0.08  0.02  0  0  1  1  0  11  1  1.06  0.94;
    8  1  0.11  0.04  0  0  1  1  0  11  1  1.06  0.94;
];

% bus Pg Qg Qmax Qmin Vg mBase status Pmax Pmin
mpc.gen = [
    1  0  0  10  -10  1  1  1  10  0;
];

% from to r x b rateA rateB rateC ratio angle status
mpc.branch = [
    1  2  0.008  0.007  0  0  0  0  0  0  1;
    2  3  0.012  0.009  0  0  0  0  0  0  1;
    3  4  0.015  0.010  0  0  0  0  0  0  1;
    4  5  0.018  0.011  0  0  0  0  0  0  1;
    3  6  0.014  0.010  0  0  0  0  0  0  1;
    6  7  0.020  0.012  0  0  0  0  0  0  1;
    7  8  0.016  0.009  0  0  0  0  0  0  1;
];
