from lmp_pyomo.cli import main

raise SystemExit(main())
