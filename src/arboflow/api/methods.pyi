# Made by `make schemas` from the options that each kind declares. Do not edit it.
# ruff: noqa
# fmt: off
from collections.abc import Callable
from typing import Any, Literal

from matplotlib.figure import Figure

from arboflow.api.result import Result

def analysis_method(kind: str) -> Callable[..., Result]: ...

class AnalysisMethods:
    def simulate(
        self,
        *,
        outputs: Any = {},
        of: Any = [],
        scenarios: Any = None,
        parameters_from: Any = None,
        assumed: Any = None,
    ) -> Result:
        """Time courses.

        The tables are `trajectories`, `summary` (each variable's peak and final value), `totals`
        (the same for the sum of each state that has dimensions), `quantities` (those in `of`), `events`
        (when each change with a `when` starts and stops), `start` (the first states, in a study with
        a `start`), `solver` and `notes`.

        It starts from the study's analysis named 'simulate', if there is one, whose options then stand in
        for the defaults below. Keywords replace them, and are as in a study's file. A dict that is not
        complete by itself is merged. A DataFrame may stand for a file, and a result for the name of an
        analysis.

        Args:
            outputs: Further time courses to keep, each as name: expression.
            of: Quantities to compute for quantities.csv, such as total(infection).
            scenarios: The scenarios to compute. By default, all of them.
            parameters_from: The name of a fit, whose estimates then replace the study's values.
                If it has `by`, each group is a scenario, named GROUP for the baseline and
                GROUP/SCENARIO otherwise.
            assumed: Give a reason here if these options are your own choice, and not from your
                source. Captions repeat it.

        Returns:
            A dict of DataFrames, by the names of their CSV files, that can `plot`.
        """

    def r0(
        self,
        *,
        scenarios: Any = None,
        parameters_from: Any = None,
        assumed: Any = None,
    ) -> Result:
        """The basic reproduction number.

        It is the spectral radius of the next-generation matrix (Diekmann, Heesterbeek and Metz 1990;
        van den Driessche and Watmough 2002).

        It starts from the study's analysis named 'r0', if there is one, whose options then stand in
        for the defaults below. Keywords replace them, and are as in a study's file. A dict that is not
        complete by itself is merged. A DataFrame may stand for a file, and a result for the name of an
        analysis.

        Args:
            scenarios: The scenarios to compute. By default, all of them.
            parameters_from: The name of a fit, whose estimates then replace the study's values.
                If it has `by`, each group is a scenario, named GROUP for the baseline and
                GROUP/SCENARIO otherwise.
            assumed: Give a reason here if these options are your own choice, and not from your
                source. Captions repeat it.

        Returns:
            A dict of DataFrames, by the names of their CSV files, that can `plot`.
        """

    def indices(
        self,
        *,
        of: Any = ['R0'],
        scenarios: Any = None,
        parameters_from: Any = None,
        assumed: Any = None,
    ) -> Result:
        """Normalised sensitivity indices, (dQ/dp)(p/Q), for every parameter.

        See Chitnis, Hyman and Cushing (2008).

        It starts from the study's analysis named 'indices', if there is one, whose options then stand in
        for the defaults below. Keywords replace them, and are as in a study's file. A dict that is not
        complete by itself is merged. A DataFrame may stand for a file, and a result for the name of an
        analysis.

        Args:
            of: The quantities whose indices are wanted. The default is R0.
            scenarios: The scenarios to compute. By default, all of them.
            parameters_from: The name of a fit, whose estimates then replace the study's values.
                If it has `by`, each group is a scenario, named GROUP for the baseline and
                GROUP/SCENARIO otherwise.
            assumed: Give a reason here if these options are your own choice, and not from your
                source. Captions repeat it.

        Returns:
            A dict of DataFrames, by the names of their CSV files, that can `plot`.
        """

    def sweep(
        self,
        *,
        of: Any = [],
        curves: Any = [],
        vary: Any = ...,
        scenarios: Any = None,
        parameters_from: Any = None,
        assumed: Any = None,
    ) -> Result:
        """Quantities and curves over a full grid of parameter values.

        It starts from the study's analysis named 'sweep', if there is one, whose options then stand in
        for the defaults below. Keywords replace them, and are as in a study's file. A dict that is not
        complete by itself is merged. A DataFrame may stand for a file, and a result for the name of an
        analysis.

        Args:
            of: The quantities to compute, such as peak(I). The default is R0, unless there are
                curves.
            curves: States, or expressions of them, to keep at each output time.
            vary: The values of each parameter: a list, or {from, to, points}. Several
                parameters make a full grid. The values may use parameters, as in [0.8*b, b,
                1.2*b]. It is needed, unless the study's own analysis gives it.
            scenarios: The scenarios to compute. By default, all of them.
            parameters_from: The name of a fit, whose estimates then replace the study's values.
                If it has `by`, each group is a scenario, named GROUP for the baseline and
                GROUP/SCENARIO otherwise.
            assumed: Give a reason here if these options are your own choice, and not from your
                source. Captions repeat it.

        Returns:
            A dict of DataFrames, by the names of their CSV files, that can `plot`.
        """

    def fuzzy_r0(
        self,
        *,
        variable: Any = ...,
        domain: Any = ...,
        scale: Any = None,
        groups: Any = ...,
        scenarios: Any = None,
        parameters_from: Any = None,
        assumed: Any = None,
    ) -> Result:
        """The fuzzy R0, by the Sugeno integral.

        The fuzzy expected value (FEV) is the integral of Sugeno (1974) over a possibility measure.

        It starts from the study's analysis named 'fuzzy_r0', if there is one, whose options then stand in
        for the defaults below. Keywords replace them, and are as in a study's file. A dict that is not
        complete by itself is merged. A DataFrame may stand for a file, and a result for the name of an
        analysis.

        Args:
            variable: The parameter that is fuzzy. It is needed, unless the study's own analysis
                gives it.
            domain: The least and the greatest value that it can take. It is needed, unless the
                study's own analysis gives it.
            scale: The factor that brings R0 between 0 and 1 for the Sugeno integral. The
                default is 1/(the largest R0 on the domain).
            groups: Each group's name, and the fuzzy number that the parameter is in that group.
                It is needed, unless the study's own analysis gives it.
            scenarios: The scenarios to compute. By default, all of them.
            parameters_from: The name of a fit, whose estimates then replace the study's values.
                If it has `by`, each group is a scenario, named GROUP for the baseline and
                GROUP/SCENARIO otherwise.
            assumed: Give a reason here if these options are your own choice, and not from your
                source. Captions repeat it.

        Returns:
            A dict of DataFrames, by the names of their CSV files, that can `plot`.
        """

    def equilibria(
        self,
        *,
        scenarios: Any = None,
        parameters_from: Any = None,
        assumed: Any = None,
    ) -> Result:
        """Every real equilibrium, and its stability.

        It starts from the study's analysis named 'equilibria', if there is one, whose options then stand in
        for the defaults below. Keywords replace them, and are as in a study's file. A dict that is not
        complete by itself is merged. A DataFrame may stand for a file, and a result for the name of an
        analysis.

        Args:
            scenarios: The scenarios to compute. By default, all of them.
            parameters_from: The name of a fit, whose estimates then replace the study's values.
                If it has `by`, each group is a scenario, named GROUP for the baseline and
                GROUP/SCENARIO otherwise.
            assumed: Give a reason here if these options are your own choice, and not from your
                source. Captions repeat it.

        Returns:
            A dict of DataFrames, by the names of their CSV files, that can `plot`.
        """

    def sensitivity(
        self,
        *,
        variables: Any = [],
        parameters: Any = [],
        scenarios: Any = None,
        parameters_from: Any = None,
        assumed: Any = None,
    ) -> Result:
        """Sensitivities in time, from the forward sensitivity system.

        It starts from the study's analysis named 'sensitivity', if there is one, whose options then stand in
        for the defaults below. Keywords replace them, and are as in a study's file. A dict that is not
        complete by itself is merged. A DataFrame may stand for a file, and a result for the name of an
        analysis.

        Args:
            variables: The states, or expressions of them, to follow. By default, every state. A
                name without its labels, such as I, stands for each of its elements.
            parameters: The parameters to vary. By default, every parameter of the study. A name
                without its labels, such as C, is a factor of 1 on all its elements together.
            scenarios: The scenarios to compute. By default, all of them.
            parameters_from: The name of a fit, whose estimates then replace the study's values.
                If it has `by`, each group is a scenario, named GROUP for the baseline and
                GROUP/SCENARIO otherwise.
            assumed: Give a reason here if these options are your own choice, and not from your
                source. Captions repeat it.

        Returns:
            A dict of DataFrames, by the names of their CSV files, that can `plot`.
        """

    def bifurcation(
        self,
        *,
        parameter: Any = ...,
        range: Any = ...,
        outputs: Any = {},
        second: Any = None,
        scenarios: Any = None,
        parameters_from: Any = None,
        assumed: Any = None,
    ) -> Result:
        """Every branch of equilibria, with its transcritical, saddle-node and Hopf points.

        It starts from the study's analysis named 'bifurcation', if there is one, whose options then stand in
        for the defaults below. Keywords replace them, and are as in a study's file. A dict that is not
        complete by itself is merged. A DataFrame may stand for a file, and a result for the name of an
        analysis.

        Args:
            parameter: The parameter that varies. Derived parameters and initial values follow
                it. It is needed, unless the study's own analysis gives it.
            range: Its least and greatest value, as [low, high]. It is needed, unless the
                study's own analysis gives it.
            outputs: Further columns of branches.csv, each as name: expression, such as
                prevalence: I/N. The default figures then show these in place of the infected
                states.
            second: A second parameter. The points are then followed in both, and the regions
                between their curves are mapped. A dict with the keys parameter, range, lines.
            scenarios: The scenarios to compute. By default, all of them.
            parameters_from: The name of a fit, whose estimates then replace the study's values.
                If it has `by`, each group is a scenario, named GROUP for the baseline and
                GROUP/SCENARIO otherwise.
            assumed: Give a reason here if these options are your own choice, and not from your
                source. Captions repeat it.

        Returns:
            A dict of DataFrames, by the names of their CSV files, that can `plot`.
        """

    def critical(
        self,
        *,
        parameter: Any = ...,
        range: Any = ...,
        condition: Any = ...,
        points: Any = 101,
        log: bool = False,
        scenarios: Any = None,
        parameters_from: Any = None,
        assumed: Any = None,
    ) -> Result:
        """The values of a parameter at which a condition, such as R0 < 1, starts or stops holding.

        The tables are `critical` (a row for each crossing), `extent` (whether the condition holds
        always, never or in part), `scan` (the quantities along the range) and `notes`.

        It starts from the study's analysis named 'critical', if there is one, whose options then stand in
        for the defaults below. Keywords replace them, and are as in a study's file. A dict that is not
        complete by itself is merged. A DataFrame may stand for a file, and a result for the name of an
        analysis.

        Args:
            parameter: The parameter that varies. Derived parameters, initial values, the start
                and the changes follow it. It is needed, unless the study's own analysis gives
                it.
            range: Its least and greatest value, as [low, high]. It is needed, unless the
                study's own analysis gives it.
            condition: Comparisons of quantities with < <= > or >=, joined by `and` or `or`, as
                in R0 < 1 or peak(I) < 0.5*baseline(peak(I)). A comparison with an empty side
                does not hold. It is needed, unless the study's own analysis gives it.
            points: How many values are tried first. More find narrower windows, but do not make
                a crossing more exact. Default: 101.
            log: Space those values evenly in the logarithm. Default: False.
            scenarios: The scenarios to compute. By default, all of them.
            parameters_from: The name of a fit, whose estimates then replace the study's values.
                If it has `by`, each group is a scenario, named GROUP for the baseline and
                GROUP/SCENARIO otherwise.
            assumed: Give a reason here if these options are your own choice, and not from your
                source. Captions repeat it.

        Returns:
            A dict of DataFrames, by the names of their CSV files, that can `plot`.
        """

    def attractor(
        self,
        *,
        discard: Any = ...,
        variables: Any = ...,
        exponents: Any = 1,
        parameter: Any = None,
        range: Any = None,
        points: Any = None,
        scenarios: Any = None,
        parameters_from: Any = None,
        assumed: Any = None,
    ) -> Result:
        """The long run: orbit diagrams, Lyapunov exponents, and the regime with its period.

        It starts from the study's analysis named 'attractor', if there is one, whose options then stand in
        for the defaults below. Keywords replace them, and are as in a study's file. A dict that is not
        complete by itself is merged. A DataFrame may stand for a file, and a result for the name of an
        analysis.

        Args:
            discard: The time up to which the solution is dropped as a transient. What follows,
                up to time.end, is analysed. It is needed, unless the study's own analysis gives
                it.
            variables: The states, or expressions of them, whose maxima and minima are found. A
                state with dimensions stands for all its elements. It is needed, unless the
                study's own analysis gives it.
            exponents: How many Lyapunov exponents, the greatest first. Default: 1.
            parameter: A parameter to vary, for an orbit diagram. Derived parameters and initial
                values follow it.
            range: Its least and greatest value, as [low, high].
            points: How many evenly spaced values, with both ends. The default is 100.
            scenarios: The scenarios to compute. By default, all of them.
            parameters_from: The name of a fit, whose estimates then replace the study's values.
                If it has `by`, each group is a scenario, named GROUP for the baseline and
                GROUP/SCENARIO otherwise.
            assumed: Give a reason here if these options are your own choice, and not from your
                source. Captions repeat it.

        Returns:
            A dict of DataFrames, by the names of their CSV files, that can `plot`.
        """

    def rt(
        self,
        *,
        scenarios: Any = None,
        parameters_from: Any = None,
        assumed: Any = None,
    ) -> Result:
        """The reproduction number at each time, from the states and the rates then.

        It starts from the study's analysis named 'rt', if there is one, whose options then stand in
        for the defaults below. Keywords replace them, and are as in a study's file. A dict that is not
        complete by itself is merged. A DataFrame may stand for a file, and a result for the name of an
        analysis.

        Args:
            scenarios: The scenarios to compute. By default, all of them.
            parameters_from: The name of a fit, whose estimates then replace the study's values.
                If it has `by`, each group is a scenario, named GROUP for the baseline and
                GROUP/SCENARIO otherwise.
            assumed: Give a reason here if these options are your own choice, and not from your
                source. Captions repeat it.

        Returns:
            A dict of DataFrames, by the names of their CSV files, that can `plot`.
        """

    def fit(
        self,
        *,
        data: Any = None,
        observe: Any = None,
        loss: Literal['least_squares', 'lognormal', 'poisson', 'negative_binomial'] | None = None,
        noise: Any = None,
        series: Any = {},
        by: Any = None,
        shared: Any = [],
        groups: Any = {},
        estimate: Any = ...,
        method: Literal['trust_region', 'nelder_mead'] = 'trust_region',
        starts: Any = 32,
        profile: bool = False,
        scenarios: Any = None,
        parameters_from: Any = None,
        assumed: Any = None,
    ) -> Result:
        """Parameters estimated from data.

        They maximise the likelihood, from several starts. The package `inference` has the methods.
        The tables are `estimates`, `fitted`, `noise`, `fit`, `data` and `notes`, and `profiles` if
        asked for.

        It starts from the study's analysis named 'fit', if there is one, whose options then stand in
        for the defaults below. Keywords replace them, and are as in a study's file. A dict that is not
        complete by itself is merged. A DataFrame may stand for a file, and a result for the name of an
        analysis.

        Args:
            data: The file, and which of its columns to read. A dict with the keys file, url,
                sha256, layout, time, value, where, index, from, to, stamp, end, period,
                missing, zero, combine, per, sheet, header_row, date_format, decimal, weeks,
                year, label, synthetic.
            observe: What a row of data is, in the model. With an index, as in `I[age]`, there
                is a series for each label. A dict with the keys level, count, cumulative.
            loss: How the data scatter about the model. The default is least_squares.
            noise: An expression of parameters for the standard deviation (least_squares, or of
                the log under lognormal), or for the dispersion k (negative_binomial). Without
                it, that is estimated.
            series: Several series by name, each with its own data, observe, loss and noise, in
                place of those keys. Their log-likelihoods are added.
            by: A column of the data, such as the province. Each of its values is a group, with
                estimates of its own.
            shared: With `by`: the estimated parameters that all groups have in common. The
                groups are then fitted together.
            groups: With `by`: each group's own fixed parameters, initial values and inputs, by
                its name in the data. If you list any group, list them all.
            estimate: For each parameter to estimate, its bounds: [low, high]. It is needed,
                unless the study's own analysis gives it.
            method: The optimiser: trust_region (the default) or nelder_mead.
            starts: How many points to search from. Default: 32.
            profile: Whether to write and draw the profile likelihood of every parameter. By
                default a parameter is profiled only where its interval needs it.
            scenarios: The scenarios to compute. By default, all of them.
            parameters_from: The name of a fit, whose estimates then replace the study's values.
                If it has `by`, each group is a scenario, named GROUP for the baseline and
                GROUP/SCENARIO otherwise.
            assumed: Give a reason here if these options are your own choice, and not from your
                source. Captions repeat it.

        Returns:
            A dict of DataFrames, by the names of their CSV files, that can `plot`.
        """

    def posterior(
        self,
        *,
        data: Any = None,
        observe: Any = None,
        loss: Literal['least_squares', 'lognormal', 'poisson', 'negative_binomial'] | None = None,
        noise: Any = None,
        series: Any = {},
        by: Any = None,
        shared: Any = [],
        groups: Any = {},
        priors: Any = ...,
        draws: Any = 4000,
        budget: Any = 2000000,
        starts: Any = 32,
        scenarios: Any = None,
        parameters_from: Any = None,
        assumed: Any = None,
    ) -> Result:
        """Draws from the posterior distribution of parameters, given data and priors.

        Four chains run until they have converged, or until the budget ends. The package
        `inference.posterior` has the methods. The tables are `summary`, `draws`, `predictive`, `loo`,
        `densities` and `notes`.

        It starts from the study's analysis named 'posterior', if there is one, whose options then stand in
        for the defaults below. Keywords replace them, and are as in a study's file. A dict that is not
        complete by itself is merged. A DataFrame may stand for a file, and a result for the name of an
        analysis.

        Args:
            data: The file, and which of its columns to read. A dict with the keys file, url,
                sha256, layout, time, value, where, index, from, to, stamp, end, period,
                missing, zero, combine, per, sheet, header_row, date_format, decimal, weeks,
                year, label, synthetic.
            observe: What a row of data is, in the model. With an index, as in `I[age]`, there
                is a series for each label. A dict with the keys level, count, cumulative.
            loss: How the data scatter about the model. The default is least_squares.
            noise: An expression of parameters for the standard deviation (least_squares, or of
                the log under lognormal), or for the dispersion k (negative_binomial). Without
                it, that is estimated.
            series: Several series by name, each with its own data, observe, loss and noise, in
                place of those keys. Their log-likelihoods are added.
            by: A column of the data, such as the province. Each of its values is a group, with
                estimates of its own.
            shared: With `by`: the estimated parameters that all groups have in common. The
                groups are then fitted together.
            groups: With `by`: each group's own fixed parameters, initial values and inputs, by
                its name in the data. If you list any group, list them all.
            priors: For each parameter to estimate, its prior distribution. With `by`, every
                group's own value has this prior. It is needed, unless the study's own analysis
                gives it.
            draws: How many draws to write, from all four chains together. Default: 4000.
            budget: The most solves that the chains may spend, for each group, before they give
                up on converging. Default: 2000000.
            starts: How many points to search from, for the optima at which the chains start.
                Default: 32.
            scenarios: The scenarios to compute. By default, all of them.
            parameters_from: The name of a fit, whose estimates then replace the study's values.
                If it has `by`, each group is a scenario, named GROUP for the baseline and
                GROUP/SCENARIO otherwise.
            assumed: Give a reason here if these options are your own choice, and not from your
                source. Captions repeat it.

        Returns:
            A dict of DataFrames, by the names of their CSV files, that can `plot`.
        """

    def forecast(
        self,
        *,
        from_: Any = ...,
        cutoffs: Any = [],
        horizon: Any = 4,
        scenarios: Any = None,
        parameters_from: Any = None,
        assumed: Any = None,
    ) -> Result:
        """Forecasts of the next reports, scored against any that have come in since.

        At each cutoff the posterior is sampled afresh, from the rows up to that cutoff alone. The
        package `inference.forecast` has the methods. The tables are `forecast`, `intervals`, `scores`,
        `summary`, `fans` and `notes`.

        It starts from the study's analysis named 'forecast', if there is one, whose options then stand in
        for the defaults below. Keywords replace them, and are as in a study's file. A dict that is not
        complete by itself is merged. A DataFrame may stand for a file, and a result for the name of an
        analysis.

        Args:
            from_: The name of a posterior or a fit, which gives the data and what to estimate.
                A fit's likelihood is sampled, flat on its search scale within its bounds. It is
                needed, unless the study's own analysis gives it.
            cutoffs: The dates, or model times, from which to forecast. Each uses the rows whose
                time is at or before it, and no others. The default is the last row.
            horizon: How many reporting periods to look ahead. Default: 4.
            scenarios: The scenarios to compute. By default, all of them.
            parameters_from: The name of a fit, whose estimates then replace the study's values.
                If it has `by`, each group is a scenario, named GROUP for the baseline and
                GROUP/SCENARIO otherwise.
            assumed: Give a reason here if these options are your own choice, and not from your
                source. Captions repeat it.

        Returns:
            A dict of DataFrames, by the names of their CSV files, that can `plot`.
        """

    def alpha_cuts(
        self,
        *,
        of: Any = [],
        curves: Any = [],
        vary: Any = ...,
        levels: Any = [0.0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0],
        scenarios: Any = None,
        parameters_from: Any = None,
        assumed: Any = None,
    ) -> Result:
        """The least and greatest values while fuzzy parameters range over their α-cuts.

        This is the extension principle of Zadeh (1975), taken one level at a time (Nguyen 1978).

        It starts from the study's analysis named 'alpha_cuts', if there is one, whose options then stand in
        for the defaults below. Keywords replace them, and are as in a study's file. A dict that is not
        complete by itself is merged. A DataFrame may stand for a file, and a result for the name of an
        analysis.

        Args:
            of: The quantities to compute, such as peak(I). The default is R0, unless there are
                curves.
            curves: States, or expressions of them, to keep at each output time.
            vary: Each fuzzy parameter, with its fuzzy number. The corners may use parameters.
                It is needed, unless the study's own analysis gives it.
            levels: The levels of membership, α. The default is 0, 0.1, … 1.
            scenarios: The scenarios to compute. By default, all of them.
            parameters_from: The name of a fit, whose estimates then replace the study's values.
                If it has `by`, each group is a scenario, named GROUP for the baseline and
                GROUP/SCENARIO otherwise.
            assumed: Give a reason here if these options are your own choice, and not from your
                source. Captions repeat it.

        Returns:
            A dict of DataFrames, by the names of their CSV files, that can `plot`.
        """

    def prcc(
        self,
        *,
        vary: Any = None,
        spread: Any = None,
        of: Any = [],
        samples: Any = 1000,
        draws_from: Any = None,
        curves: Any = [],
        scenarios: Any = None,
        parameters_from: Any = None,
        assumed: Any = None,
    ) -> Result:
        """Partial rank correlation coefficients and uncertainty bands, on a Latin hypercube.

        With `draws_from`, the draws take the place of the hypercube.

        See McKay, Beckman and Conover (1979) for the design, and Marino and others (2008) for PRCC.

        It starts from the study's analysis named 'prcc', if there is one, whose options then stand in
        for the defaults below. Keywords replace them, and are as in a study's file. A dict that is not
        complete by itself is merged. A DataFrame may stand for a file, and a result for the name of an
        analysis.

        Args:
            vary: The distribution of each parameter that varies. Its values may use parameters.
                Parameters are drawn independently, and derived ones follow.
            spread: In place of vary. With 0.2, each parameter that is neither 0 nor derived
                varies uniformly by ±20%. It is at most 1.
            of: The quantities to compute, such as peak(I). The default is R0, unless there are
                curves.
            samples: How many samples to draw. It must be at least 4 more than the varied
                parameters. With `draws_from`, the default is all the draws.
            draws_from: Where joint values of parameters come from: the name of a posterior, the
                name of a fit, whose likelihood is then sampled, or `{file: data/draws.csv}`.
                Each draw replaces the study's values, and all scenarios use the same draws. A
                dict with the keys file, columns, sheet, header_row, decimal, synthetic.
            curves: States, or expressions of them, to keep at each output time.
            scenarios: The scenarios to compute. By default, all of them.
            parameters_from: The name of a fit, whose estimates then replace the study's values.
                If it has `by`, each group is a scenario, named GROUP for the baseline and
                GROUP/SCENARIO otherwise.
            assumed: Give a reason here if these options are your own choice, and not from your
                source. Captions repeat it.

        Returns:
            A dict of DataFrames, by the names of their CSV files, that can `plot`.
        """

    def sobol(
        self,
        *,
        vary: Any = None,
        spread: Any = None,
        of: Any = ['R0'],
        samples: Any = 1024,
        scenarios: Any = None,
        parameters_from: Any = None,
        assumed: Any = None,
    ) -> Result:
        """First-order and total Sobol indices: each parameter's share of the variance.

        SALib computes them with the design and estimators of Saltelli and others (2010).

        It starts from the study's analysis named 'sobol', if there is one, whose options then stand in
        for the defaults below. Keywords replace them, and are as in a study's file. A dict that is not
        complete by itself is merged. A DataFrame may stand for a file, and a result for the name of an
        analysis.

        Args:
            vary: The distribution of each parameter that varies. Its values may use parameters.
                Parameters are drawn independently, and derived ones follow.
            spread: In place of vary. With 0.2, each parameter that is neither 0 nor derived
                varies uniformly by ±20%. It is at most 1.
            of: The quantities to compute. The default is R0.
            samples: The base size of the design: at least 16, and best a power of two. With k
                varied parameters, the model is solved k + 2 times as often. Default: 1024.
            scenarios: The scenarios to compute. By default, all of them.
            parameters_from: The name of a fit, whose estimates then replace the study's values.
                If it has `by`, each group is a scenario, named GROUP for the baseline and
                GROUP/SCENARIO otherwise.
            assumed: Give a reason here if these options are your own choice, and not from your
                source. Captions repeat it.

        Returns:
            A dict of DataFrames, by the names of their CSV files, that can `plot`.
        """

    def uncertainty(
        self,
        *,
        vary: Any = None,
        spread: Any = None,
        of: Any = [],
        samples: Any = 1000,
        draws_from: Any = None,
        curves: Any = [],
        scenarios: Any = None,
        parameters_from: Any = None,
        assumed: Any = None,
    ) -> Result:
        """Medians and 95% intervals of quantities and curves, over draws of the parameters.

        Each draw replaces the study's values, and every scenario is run at every draw. So a
        difference from the baseline has the interval of that difference.

        It starts from the study's analysis named 'uncertainty', if there is one, whose options then stand in
        for the defaults below. Keywords replace them, and are as in a study's file. A dict that is not
        complete by itself is merged. A DataFrame may stand for a file, and a result for the name of an
        analysis.

        Args:
            vary: The distribution of each parameter that varies. Its values may use parameters.
                Parameters are drawn independently, and derived ones follow.
            spread: In place of vary. With 0.2, each parameter that is neither 0 nor derived
                varies uniformly by ±20%. It is at most 1.
            of: The quantities to compute, such as peak(I). The default is R0, unless there are
                curves.
            samples: How many samples to take. The default is all the draws of `draws_from`, and
                1000 with `vary` or `spread`.
            draws_from: Where joint values of parameters come from: the name of a posterior, the
                name of a fit, whose likelihood is then sampled, or `{file: data/draws.csv}`.
                Each draw replaces the study's values, and all scenarios use the same draws. A
                dict with the keys file, columns, sheet, header_row, decimal, synthetic.
            curves: States, or expressions of them, to give a band at each output time. `Rt` is
                the reproduction number, unless the model declares that name.
            scenarios: The scenarios to compute. By default, all of them.
            parameters_from: The name of a fit, whose estimates then replace the study's values.
                If it has `by`, each group is a scenario, named GROUP for the baseline and
                GROUP/SCENARIO otherwise.
            assumed: Give a reason here if these options are your own choice, and not from your
                source. Captions repeat it.

        Returns:
            A dict of DataFrames, by the names of their CSV files, that can `plot`.
        """

    def stochastic(
        self,
        *,
        draws_from: Any = None,
        runs: Any = 1000,
        method: Literal['auto', 'exact', 'tau_leap'] = 'auto',
        of: Any = [],
        curves: Any = [],
        scenarios: Any = None,
        parameters_from: Any = None,
        assumed: Any = None,
    ) -> Result:
        """Random runs of the model's transitions, and the chance that infection dies out.

        States are whole numbers, and each transition happens at random at its rate. If the model names
        its infected states, the share of runs without infection is given beside the chance of
        extinction by the multitype branching process.

        It starts from the study's analysis named 'stochastic', if there is one, whose options then stand in
        for the defaults below. Keywords replace them, and are as in a study's file. A dict that is not
        complete by itself is merged. A DataFrame may stand for a file, and a result for the name of an
        analysis.

        Args:
            draws_from: Where joint values of parameters come from: the name of a posterior, the
                name of a fit, whose likelihood is then sampled, or `{file: data/draws.csv}`.
                Each draw replaces the study's values, and all scenarios use the same draws. A
                dict with the keys file, columns, sheet, header_row, decimal, synthetic.
            runs: How many runs to simulate in each scenario. Default: 1000.
            method: `exact` simulates every event. `tau_leap` takes many at once where counts
                are large, which is quicker and nearly exact. `auto` chooses, and the table
                `solver` says why.
            of: The quantities to compute in each run, such as peak(I) or count(S -> I). The
                mean of where(final(R) > 100, 1, 0) is the chance that the condition holds.
            curves: States, or expressions of them, to follow at each output time. The default
                is every state.
            scenarios: The scenarios to compute. By default, all of them.
            parameters_from: The name of a fit, whose estimates then replace the study's values.
                If it has `by`, each group is a scenario, named GROUP for the baseline and
                GROUP/SCENARIO otherwise.
            assumed: Give a reason here if these options are your own choice, and not from your
                source. Captions repeat it.

        Returns:
            A dict of DataFrames, by the names of their CSV files, that can `plot`.
        """

    def optimal_control(
        self,
        *,
        controls: Any = ...,
        minimise: Any = ...,
        subject_to: Any = [],
        hold: Any = None,
        strategies: Any = None,
        of: Any = [],
        scenarios: Any = None,
        parameters_from: Any = None,
        assumed: Any = None,
    ) -> Result:
        """The controls over time that minimise an objective.

        The tables are `objective`, `quantities` (those in `of`), `courses`, `adjoints`, `controls`
        (each control exactly as it was simulated), `checks`, `optimality`, `solver` and `notes`.

        It starts from the study's analysis named 'optimal_control', if there is one, whose options then stand in
        for the defaults below. Keywords replace them, and are as in a study's file. A dict that is not
        complete by itself is merged. A DataFrame may stand for a file, and a result for the name of an
        analysis.

        Args:
            controls: The parameters that become functions of time, each as name: [lowest,
                highest]. With u[age], or a bare u, each element is a control of its own. It is
                needed, unless the study's own analysis gives it.
            minimise: The objective: a smooth expression of total, mean, final and at, such as
                total(I + 50*u^2) + 10*final(I). It is needed, unless the study's own analysis
                gives it.
            subject_to: Constraints, such as total(u) <= 30 or peak(I) <= 500. They may also use
                peak and trough, and do not bind the strategy none.
            hold: With this, the controls change only after each such length of time.
            strategies: The sets of controls to optimise, each as name: [controls], or the word
                combinations for every set. By default there is one, named all.
            of: Quantities to compute for each strategy, such as total(infection).
            scenarios: The scenarios to compute. By default, all of them.
            parameters_from: The name of a fit, whose estimates then replace the study's values.
                If it has `by`, each group is a scenario, named GROUP for the baseline and
                GROUP/SCENARIO otherwise.
            assumed: Give a reason here if these options are your own choice, and not from your
                source. Captions repeat it.

        Returns:
            A dict of DataFrames, by the names of their CSV files, that can `plot`.
        """

    def cost_effectiveness(
        self,
        *,
        draws_from: Any = None,
        cost: Any = ...,
        burden: Any = ...,
        from_: Any = None,
        willingness_to_pay: Any = [],
        samples: Any = None,
        scenarios: Any = None,
        parameters_from: Any = None,
        assumed: Any = None,
    ) -> Result:
        """Costs, averted burden and incremental cost-effectiveness ratios (ICERs).

        It compares the scenarios with the baseline. With `from`, it compares the strategies of an
        optimal control with the strategy `none`, in each scenario. The table is `icer`. With
        `draws_from` it compares the means over the draws, and `willingness_to_pay` adds the table
        `acceptability`.

        It starts from the study's analysis named 'cost_effectiveness', if there is one, whose options then stand in
        for the defaults below. Keywords replace them, and are as in a study's file. A dict that is not
        complete by itself is merged. A DataFrame may stand for a file, and a result for the name of an
        analysis.

        Args:
            draws_from: Where joint values of parameters come from: the name of a posterior, the
                name of a fit, whose likelihood is then sampled, or `{file: data/draws.csv}`.
                Each draw replaces the study's values, and all scenarios use the same draws. A
                dict with the keys file, columns, sheet, header_row, decimal, synthetic.
            cost: The quantity that says what an option costs, such as total(2*u_1 + 5*u_2). It
                is needed, unless the study's own analysis gives it.
            burden: The quantity that the options should lower, such as total(infection). It is
                needed, unless the study's own analysis gives it.
            from_: The name of an optimal_control analysis, whose strategies are then compared.
                Without it, the scenarios are compared, always including the baseline.
            willingness_to_pay: With `draws_from`: what averting one unit of burden is worth, as
                a list of values. For each, it gives the probability that each option is the
                best.
            samples: With `draws_from`: how many of the draws to use. By default, all.
            scenarios: The scenarios to compute. By default, all of them.
            parameters_from: The name of a fit, whose estimates then replace the study's values.
                If it has `by`, each group is a scenario, named GROUP for the baseline and
                GROUP/SCENARIO otherwise.
            assumed: Give a reason here if these options are your own choice, and not from your
                source. Captions repeat it.

        Returns:
            A dict of DataFrames, by the names of their CSV files, that can `plot`.
        """

class PlotMethod:
    def plot(
        self,
        *,
        show: Any = None,
        scenarios: Any = None,
        parameters: Any = None,
        plot: Any = None,
        x: Any = None,
        where: Any = {},
        during: Any = None,
        title: Any = '',
        x_label: Any = None,
        y_label: Any = None,
        log_x: bool | None = None,
        log_y: bool | None = None,
        x_range: Any = None,
        y_range: Any = None,
        colours: Any = {},
        line_styles: Any = {},
        legend_labels: Any = {},
        legend: Literal['below', 'right', 'none', 'best', 'upper left', 'upper right', 'lower left', 'lower right'] = 'below',
        reference_lines: Any = [],
        spans: Any = [],
        panels: Any = [],
        columns: Any = None,
        width: Any = None,
        height: Any = None,
        caption: Any = '',
        style: Any = None,
    ) -> Figure:
        """Draw the result, and return a matplotlib Figure.

        Without options it is the analysis's default figure. The options are those of a named figure in
        a study's file, as in `result.plot(show=["I"], log_y=True)`. The figure is drawn in the
        project's style, and matplotlib's own settings are left as they are.

        Args:
            show: The states, outputs, quantities or curves of that analysis to draw. For
                `fuzzy_r0`, these are columns or curves. If I has dimensions, `I` is all its
                elements, `"I[child]"` is one, and `"sum(I)"` is their total.
            scenarios: The scenarios to draw. By default, all those of the analysis are drawn.
            parameters: The parameters to draw, from `sensitivity`, `indices`, `prcc` or
                `sobol`.
            plot: The kind of plot, if not the usual one. Most results are drawn as `lines` or
                `bars`. A sweep of two parameters can also be a `heatmap` or a `surface`.
                Equilibria have `eigenvalues` (a row for each) and `points` (the complex plane).
                A fit has `fit`, `residuals` and `profile`, and a posterior has `predictive`,
                `densities`, `traces` and `pairs`. `prcc` has `bars` and `scatter` for a
                quantity, and `bands` and `lines` for a curve. `fuzzy_r0` has `ranges`, `bars`
                and `lines`, and `alpha_cuts` has `membership` and `bands`. `bifurcation` has
                `branches`, against the parameter, `branches_r0`, against R0, and with `second`
                the map `regions`. `attractor` has `orbits` (or without a parameter
                `successive_maxima`) and `exponents`. `optimal_control` has `strategies` and
                `bars`, and `cost_effectiveness` has `plane`, and with draws `plane_of_draws`
                and `acceptability`. `uncertainty` has `distribution` and `bands`. `stochastic`
                has `paths`, `run_bands`, `histogram`, `means`, `extinction` and `outbreak`. The
                time courses of a state with dimensions can be `lines` or a `heatmap`.
            x: In a sweep, the parameter that runs along x. For a time course, a state or output
                to put along x in place of time, which makes a phase plot.
            where: In a sweep, the values at which the other parameters are held.
            during: Of a time course, the times to draw, as [start, end]. They may be dates.
            title: The text above the panel, or above the whole figure.
            x_label: The label of the x axis, in place of the usual one.
            y_label: The label of the y axis, in place of the usual one.
            log_x: Whether the x axis has a logarithmic scale.
            log_y: Whether the y axis has a logarithmic scale.
            x_range: The two ends of the x axis. On a time axis, these may be dates.
            y_range: The two ends of the y axis.
            colours: The colours of lines or bars, by the name of a scenario, a parameter or
                something in `show`, or as a list in the order of drawing. A colour is a name
                such as navy, or a code in quotes such as '#0072B2'.
            line_styles: Whether each line is solid, dashed, dotted or dashdot. Give them by
                name or as a list, like `colours`.
            legend_labels: The texts of the legend. Give them by name like `colours`, or as a
                list with one for each entry, in which an empty text removes its entry.
            legend: Where the legend goes: below or right of the axes, in one of their corners,
                or at the best place inside them. With none, there is no legend.
            reference_lines: Straight lines across the panel, each at an x or a y.
            spans: Stretches of the x or y axis to shade.
            panels: The figure's panels, each with options of its own. A panel takes any option
                that it leaves out from the figure.
            columns: How many panels stand in a row.
            width: The width in centimetres. The default suits a journal's column or page.
            height: The height in centimetres. The default fits the panels.
            caption: The caption, which is written to NAME.txt. The default says what is shown.
                What was assumed or left out is added to either.
            style: A matplotlib style, as a name or a file. Default: the study's.

        Returns:
            A matplotlib Figure, whose attribute `caption` holds its caption.
        """
