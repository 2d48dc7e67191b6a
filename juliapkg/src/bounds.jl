# The two bounds, as Julia users call them.

"A bound smaller than this share of the objective's terms is measured against that share instead."
const NEAR_ZERO = 1.0e-3

"""
    power_bound(problem; optimizer = nothing, tolerance = 1e-4, time_limit = Inf, start = nothing) -> Bound

The bound from conserving power at each cell. However the run ends, its value is certified.

By default COSMO runs in rescaled rounds until the bound is within `tolerance` of the relaxation's
optimum, relatively. Any other JuMP `optimizer`, such as `MosekTools.Optimizer`, is run once with its own
settings. `time_limit` is in seconds, and `start` is an earlier `Bound` of the same problem.
"""
function power_bound(problem::Problem; start::Union{Nothing, Bound} = nothing, options...)
    run = Run(problem, start; options...)
    (; relaxation, scales) = run
    isempty(relaxation.free) && return finish(run, "power", isnothing(run.best) ? "infinite" : "optimal")
    inequality = MatrixInequality(relaxation, scales)
    multipliers, columns = scales.centre, zeros(length(scales.unknowns), 0)
    if !isnothing(start) && !isnothing(run.best)
        multipliers, columns = run.best.multipliers, reshape(run.best.point ./ scales.unknowns, :, 1)
    end
    work = Decomposition(inequality, multipliers ./ scales.multipliers, columns)
    return solve!(run, work.program, "power") do
        found = answer(work)
        values = inequality.table' * ((2 .- (inequality.rows .== inequality.columns)) .* found.moments)
        violations = abs.(values[2:end])
        violations[inequality.signed] = max.(values[inequality.signed .+ 1], 0)
        prices = max.(abs.(found.multipliers), sum(abs, found.multipliers) / length(violations))
        ceiling = max(values[1] + dot(prices, violations) + found.mismatch, found.level)
        field = field_of(relaxation, scales.unknowns .* found.columns[:, 1])
        ([found.multipliers .* scales.multipliers], field, scales.unit * found.level, scales.unit * ceiling)
    end
end

"""
    diagonal_bound(problem; optimizer = nothing, tolerance = 1e-4, time_limit = Inf, start = nothing) -> Bound

The diagonal dual bound: quicker and weaker than [`power_bound`](@ref), with the same options.

It takes real problems with no fixed cell and a weighted least-squares objective.
"""
function diagonal_bound(problem::Problem; start::Union{Nothing, Bound} = nothing, options...)
    (; lower, upper), objective = problem, sense(problem) * problem.objective
    count = length(lower)
    parts = separable(objective, count)
    if is_complex(problem) || any(lower .== upper) || isnothing(parts)
        throw(WaveBoundError(
            "diagonal_bound needs a real problem with no fixed cell, and an objective that is a sum over " *
                "single cells with positive weights; power_bound covers this one, and is never weaker",
        ))
    end
    run = Run(problem, start; options...)
    weights, slope = parts
    root, radius = sqrt.(weights), (upper - lower) / 2
    operator = spdiagm(root ./ radius) * (problem.operator + spdiagm(lower + radius)) * spdiagm(1 ./ root)
    source, target = root ./ radius .* problem.source, -slope ./ (2 * root)
    unit = (sum(abs2, source) + sum(abs2, target)) / count
    typical = unit > 0 ? sqrt(unit) : 1.0
    source, target = source / typical, target / typical
    in_units(level) = typical^2 * level + objective(zeros(count))
    field, shares = isnothing(run.best) ?
        (target, fill(0.5, count)) :
        (run.best.point .* root / typical, clamp.(run.best.multipliers ./ weights, 0, 1))
    work = BoxProgram(operator, source, target, 1:count, Int[], field, shares)
    return solve!(run, work.program, "diagonal") do
        (; z, duals, level) = answer(work)
        duals = max.(duals, 0)
        # Where the field vanishes the duals are noise, and an equal share keeps the Lagrangian convex.
        proposals = map([1.0e-12, 1.0e-8, 1.0e-5] * max(maximum(duals), 1.0e-100)) do noise
            weights .* (duals[:, 3] + duals[:, 4] .+ noise) ./ (vec(sum(duals; dims = 2)) .+ 2 * noise)
        end
        ceiling = sum(max.(z.^2, (operator * z - source).^2)) - 2 * dot(target, z)
        (proposals, typical * z ./ root, in_units(level), in_units(ceiling))
    end
end

"One bound in the making."
mutable struct Run
    const problem::Problem
    const relaxation::Relaxation
    const scales::Scales
    const optimizer::Any
    const tolerance::Float64
    const started::Float64
    const deadline::Float64
    const anchor::Union{Nothing, Certificate}
    best::Union{Nothing, Certificate}
    field::Union{Nothing, Vector}
    claimed::Float64
    distance::Float64
    solver_seconds::Float64
    certify_seconds::Float64
end

function Run(problem::Problem, start; optimizer = nothing, tolerance::Real = 1.0e-4, time_limit::Real = Inf)
    tolerance > 0 || throw(WaveBoundError("tolerance must be positive, got $tolerance"))
    time_limit >= 0 || throw(WaveBoundError("time_limit must be zero or more, got $time_limit"))
    started, relaxation = time(), Relaxation(problem)
    scales = Scales(problem, relaxation)
    best = anchor = find_anchor(problem, relaxation, scales)
    if !isnothing(start) && !isempty(start.multipliers)
        length(start.multipliers) == constraint_count(relaxation) ||
            throw(WaveBoundError("start must be a bound of the same problem"))
        best = better(best, repair(relaxation, start.multipliers, (anchor,)))
    end
    given = optimizer, tolerance, started, started + time_limit
    return Run(problem, relaxation, scales, given..., anchor, best, nothing, NaN, NaN, 0.0, 0.0)
end

"Certify inexact multipliers, moving them toward each of the certificates `anchors` as far as that helps."
function repair(relaxation::Relaxation, multipliers, anchors)
    multipliers = [abs(y) < 1.0e-100 ? 0.0 : y for y in multipliers]
    multipliers[relaxation.signed] = max.(multipliers[relaxation.signed], 0)
    best = certify(relaxation, multipliers)
    for anchor in unique(filter(!isnothing, collect(anchors)))
        best = better(best, search_segment(relaxation, multipliers, anchor.multipliers, HEADROOM))
    end
    return best
end

"""
Solve `program` and certify its answers until the run must end.

`read_answer()` gives lists of multipliers, the field, the solver's claim and an estimate of the
optimum from above.
"""
function solve!(read_answer, run::Run, program::ConeProgram, kind)
    progress = Progress()
    try
        while (seconds = run.deadline - time()) > 0
            if isnothing(run.optimizer)
                run.solver_seconds = cosmo_round!(program, progress, seconds).seconds
            else
                run.solver_seconds = @elapsed optimize_program!(program, run.optimizer; seconds)
            end
            proposals, field, claimed, ceiling = read_answer()
            all(isfinite, field) && ((run.field, run.claimed) = (field, claimed))
            run.certify_seconds += @elapsed for multipliers in proposals
                # The diagonal bound's multipliers need no repair, and must stay within their limits.
                anchors = kind == "power" ? (run.best, run.anchor) : ()
                run.best = better(run.best, repair(run.relaxation, multipliers, anchors))
            end
            value = value_of(run.best)
            reference = max(abs(value), NEAR_ZERO * magnitude(run.problem.objective, field), floatmin())
            run.distance = isfinite(value) ? abs(ceiling - value) / reference : NaN
            run.distance <= run.tolerance && return finish(run, kind, "optimal")
            if time() < run.deadline && (!isnothing(run.optimizer) || is_stalled(progress))
                return finish(run, kind, isnothing(run.best) ? "infinite" : "inaccurate")
            end
        end
    catch error
        error isa InterruptException || rethrow()
        return finish(run, kind, "interrupted")
    end
    return finish(run, kind, "time_limit")
end

function finish(run::Run, kind, status)
    (; best, problem, relaxation) = run
    point = isnothing(best) ? zeros(length(run.scales.unknowns)) : best.point
    return Bound(;
        value = sense(problem) * value_of(best),
        multipliers = isnothing(best) ? Float64[] : best.multipliers,
        field = something(run.field, field_of(relaxation, point)),
        status,
        kind,
        claimed = sense(problem) * run.claimed,
        run.distance,
        seconds = (total = time() - run.started, solver = run.solver_seconds, certify = run.certify_seconds),
    )
end
