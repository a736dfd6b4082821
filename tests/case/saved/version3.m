function mpc = version3
% A MATPOWER case, written by lmp-pyomo.
mpc.version = '2';
mpc.baseMVA = 50;

%	bus	type	load_mw	load_mvar	shunt_mw	shunt_mvar	area	vm_pu	va_deg	base_kv	zone	vmax_pu	vmin_pu
mpc.bus = [
	31	3	0.30000000000000004	0	0	0	1	1	0	0	1	1.1	0.9;
	1	1	120	0	0	0	1	1	0	0	1	1.1	0.9;
	8	1	80	0	0	0	1	1	0	0	1	1.1	0.9;
	9	4	5	0	0	0	1	1	0	0	1	1.1	0.9;
];

%	bus	p_mw	q_mvar	qmax_mvar	qmin_mvar	vg_pu	mbase	in_service	pmax_mw	pmin_mw	pc1_mw	pc2_mw	qc1min_mvar	qc1max_mvar	qc2min_mvar	qc2max_mvar	ramp_agc	ramp_10	ramp_30	ramp_q	apf
mpc.gen = [
	31	0	0	Inf	-Inf	1	50	1	150.1	0	0	0	0	0	0	0	0	0	0	0	0;
	1	0	0	Inf	-Inf	1	50	1	100	0	0	0	0	0	0	0	0	0	0	0	0;
	8	0	0	Inf	-Inf	1	50	1	60	0	0	0	0	0	0	0	0	0	0	0	0;
	8	0	0	Inf	-Inf	1	50	0	NaN	0	0	0	0	0	0	0	0	0	0	0	0;
	8	0	0	0	0	1	50	1	0	-20	0	0	0	0	0	0	0	0	0	0	0;
	1	0	0	0	0	1	50	1	0	-10	0	0	0	0	0	0	0	0	0	0	0;
];

%	from_bus	to_bus	r_pu	x_pu	b_pu	rating_mw	rating_b_mw	rating_c_mw	tap	shift_deg	in_service	angle_min_deg	angle_max_deg
mpc.branch = [
	31	1	0	0.1	0	60	0	0	0	0	1	-360	360;
	1	8	0	0.2	0	0	0	0	0	0	1	-360	30;
	31	8	0	0.14285714285714285	0	0	0	0	1.05	0	1	-360	360;
];

%	from_bus	to_bus	in_service	p_mw	-	-	-	vm_from_pu	vm_to_pu	pmin_mw	pmax_mw	qmin_from_mvar	qmax_from_mvar	qmin_to_mvar	qmax_to_mvar	loss_mw	loss_rate
mpc.dcline = [
	31	8	1	0	0	0	0	1	1	0	15	0	0	0	0	0	0.02;
];
mpc.gencost = [
	1	50	0	3	0	5	50.1	506	150.1	1736;
	1	NaN	0	3	0	0.1	40	800.1	100	2300.1;
	2	0	0	3	0	35	7	0	0	0;
	2	0	0	3	0	0	0	0	0	0;
	2	0	0	3	0	50	0	0	0	0;
	2	0	0	3	0	5	0	0	0	0;
	2	0	0	3	0	0	0	0	0	0;
	1	0	0	3	-50	5	0	0	50	5;
	2	0	0	3	0	0.5	0	0	0	0;
	2	0	0	3	0	0	0	0	0	0;
	2	0	0	3	0	0	0	0	0	0;
	2	0	0	3	0	0	0	0	0	0;
];
mpc.bus_name = {
	'=1+1';
	'O''Hare; 50% "old"';
	'007';
	'Évry Sud \u0041';
};
mpc.gen_name = {
	'blocks';
	'points';
	'';
	'idle';
	'';
	'';
};

% What the matrices cannot say. MATPOWER ignores it.
mpc.lmp_pyomo.format_version = 3;
mpc.lmp_pyomo.name = 'it''s full';
mpc.lmp_pyomo.buses = {
	'bus'	'name'	'type'	'owner';
	'int64'	'any'	'any'	'any';
	30	'=1+1'	'pq'	'1';
	0	'O''Hare; 50% "old"'	'pq'	'';
	7	'007'	'pq'	'x';
	8	'Évry\u000aSud \u005cu0041'	'isolated'	'true';
};
mpc.lmp_pyomo.generators = {
	'generator'	'bus'	'pmax_mw'	'cost_c0'	'cost_c1'	'qcost_c1'	'CO2 t/MWh'	'built'	'must run'	'ramp_up_mw_per_h'	'qcost_c0'	'qcost_c2';
	'int64'	'int64'	'float64'	'float64'	'float64'	'float64'	'float64'	'int64'	'bool'	'float64'	'absent'	'absent';
	1	30	Inf	5	NaN	NaN	0.9	1990	true	Inf	''	'';
	2	0	100	0.1	NaN	NaN	NaN	2001	false	30	''	'';
	3	7	60	7	35	0.5	0.3333333333333333	2020	false	NaN	''	'';
	4	7	NaN	0	NaN	NaN	0	1960	false	0	''	'';
};
mpc.lmp_pyomo.branches = {
	'from_bus'	'to_bus'	'rating_mw'	'tap'	'angle_max_deg';
	'int64'	'int64'	'float64'	'float64'	'float64';
	30	0	60	1	Inf;
	0	7	0	0	30;
	30	7	Inf	1.05	400;
};
mpc.lmp_pyomo.offers = {
	'offer'	'generator'	'mw'	'price';
	'int64'	'int64'	'float64'	'float64';
	1	1	50.1	10;
	2	1	100	12.3;
};
mpc.lmp_pyomo.cost_points = {
	'point'	'generator'	'cost'	'mw';
	'int64'	'int64'	'float64'	'float64';
	1	2	0	0;
	2	2	800	40;
	3	2	2300	100;
};
mpc.lmp_pyomo.bids = {
	'bid'	'bus'	'mw'	'price';
	'int64'	'int64'	'float64'	'float64';
	1	7	20	50;
	2	0	10	5;
};
mpc.lmp_pyomo.links = {
	'from_bus'	'to_bus';
	'int64'	'int64';
	30	7;
};
mpc.lmp_pyomo.storage = {
	'store'	'name'	'bus'	'in_service'	'charge_mw'	'discharge_mw'	'energy_mwh'	'charge_efficiency'	'discharge_efficiency'	'initial_mwh'	'final_mwh'	'cyclic'	'one_direction_only';
	'int64'	'any'	'int64'	'bool'	'float64'	'float64'	'float64'	'float64'	'float64'	'float64'	'float64'	'bool'	'bool';
	4	'007'	0	true	10	12.5	40	1	1	0.3333333333333333	0	false	false;
	5	''	7	true	10	12.5	40	0.9	1	NaN	NaN	true	true;
	6	''	30	false	Inf	12.5	40	1	1	NaN	NaN	false	false;
};
mpc.lmp_pyomo.startup_costs = {
	'step'	'generator'	'off_h'	'cost';
	'int64'	'int64'	'float64'	'float64';
	1	2	1	100;
	2	2	8.5	250;
};

mpc = toggle_dcline(mpc, 'on');
