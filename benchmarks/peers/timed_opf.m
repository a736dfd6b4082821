function timed_opf(path, problem, solver)
% Solve a case with MATPOWER, and print one line for run_matpower.py.
try
    mpc = loadcase(path);
    options = mpoption('verbose', 0, 'out.all', 0, 'model', upper(problem), ...
                       ['opf.' problem '.solver'], solver);
    options.exp.use_legacy_core = 1;  % the faster of its two cores
    start = tic;
    solved = opf(mpc, options);
    seconds = toc(start);
    if solved.success <= 0
        error('did not converge');
    end
    [~, ~, ~, ~, BUS_I, ~, ~, ~, ~, ~, ~, ~, ~, ~, ~, ~, ~, LAM_P] = idx_bus;
    usage = getrusage();
    printf('\nsolved|MATPOWER %s with %s, Octave %s|', mpver(), solver, version());
    printf('%.17g ', seconds, usage.maxrss, solved.f, solved.bus(:, [BUS_I, LAM_P])');
catch failure
    printf('\nfailed|%s', failure.message);
end
printf('\n');
fflush(stdout);
