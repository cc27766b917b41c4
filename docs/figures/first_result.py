import strongorder as so

problem = so.RODE(lambda t, x, y: -x + y, x0=1, noise=so.Wiener())
so.plots.compare(
    {
        "Euler": so.ConvergenceSuite(problem).run(),
        "AveragedHeun": so.ConvergenceSuite(problem, method=so.AveragedHeun()).run(),
    }
)
