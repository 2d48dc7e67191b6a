# The design problem, its simulation, and what the bounds return.

"The error that WaveBound raises on purpose."
struct WaveBoundError <: Exception
    message::String
end

Base.showerror(io::IO, error::WaveBoundError) = print(io, "WaveBoundError: ", error.message)

struct Limits
    lower::Any
    upper::Any
    boolean::Bool
end

"""
    Box(lower, upper)

Each `theta[i]` is on the segment between its two ends: numbers or vectors, real or complex. Equal ends
fix a cell.
"""
Box(lower, upper) = Limits(lower, upper, false)

"""
    Boolean(lower, upper)

Each `theta[i]` is one of its two ends.
"""
Boolean(lower, upper) = Limits(lower, upper, true)

"""
    Problem(operator, source, objective, parameters = Box(-1, 1); maximize = false)

Choose `theta` so that the field `z` of `(operator + Diagonal(theta)) * z = source` optimises `objective`.
"""
struct Problem
    operator::SparseMatrixCSC
    source::Vector
    objective::Objective
    lower::Vector
    upper::Vector
    boolean::Bool
    maximize::Bool
end

function Problem(operator, source, objective::Objective, parameters::Limits = Box(-1, 1); maximize = false)
    count = size(operator, 1)
    size(operator, 2) == count > 0 || throw(WaveBoundError("the operator must be square and not empty"))
    lower, upper = spread(parameters.lower, count, "lower"), spread(parameters.upper, count, "upper")
    if isreal(lower) && isreal(upper) && any(lower .> upper)
        throw(WaveBoundError("the limits are in the wrong order: lower > upper"))
    end
    physics = as_matrix(operator, "operator"), spread(source, count, "source")
    return Problem(physics..., sized(objective, count), lower, upper, parameters.boolean, maximize)
end

"`sense(problem) * objective` is minimised."
sense(problem::Problem) = problem.maximize ? -1.0 : 1.0

function is_complex(problem::Problem)
    physics = problem.operator, problem.source, problem.lower, problem.upper
    return !all(isreal, physics) || any(is_complex ∘ last, problem.objective.terms)
end

function Base.show(io::IO, problem::Problem)
    field = "$(length(problem.source)) $(is_complex(problem) ? "complex" : "real") field entries"
    limits = "$(count(problem.lower .!= problem.upper)) $(problem.boolean ? "Boolean" : "Box") parameters"
    return print(io, "Problem($(problem.maximize ? "maximise" : "minimise"), $field, $limits)")
end

"""
A design `theta`, with its simulated `field`, `objective` and relative `residual`.

`feasible` says whether `theta` is within the problem's limits.
"""
struct Design
    theta::Vector
    field::Vector
    objective::Float64
    residual::Float64
    feasible::Bool
end

Base.show(io::IO, design::Design) = print(
    io,
    "Design(objective = $(design.objective), feasible = $(design.feasible))",
)

"""
    simulate(problem, theta) -> Design

Solve the physics for one design.
"""
function simulate(problem::Problem, theta)
    theta = spread(theta, length(problem.source), "theta")
    matrix = problem.operator + spdiagm(theta)
    factors = lu(matrix; check = false)
    issuccess(factors) || throw(WaveBoundError("the physics is singular for this design"))
    field = factors \ problem.source
    residual = norm(matrix * field - problem.source) / max(norm(problem.source), floatmin())
    feasible = all(is_allowed.(theta, problem.lower, problem.upper, problem.boolean))
    return Design(theta, field, problem.objective(field), residual, feasible)
end

function is_allowed(theta, lower, upper, boolean)
    fraction = lower == upper ? 0.0 : clamp(real((theta - lower) / (upper - lower)), 0, 1)
    nearest = lower + (boolean ? round(fraction) : fraction) * (upper - lower)
    return abs(theta - nearest) <= 16 * eps() * (abs(lower) + abs(upper))
end

"""
A `value` that no design can beat, and the `multipliers` that prove it, in the Python package's order.

- `field`: the field that the relaxation suggests.
- `status`: `"optimal"`, `"inaccurate"`, `"infinite"`, `"time_limit"` or `"interrupted"`.
- `kind`: `"power"` or `"diagonal"`.
- `claimed`: the solver's own objective value, which is not a bound.
- `distance`: the measured relative distance to the relaxation's optimum, or `NaN`.
- `seconds`: the `total` time, and the parts of it for the `solver` and to `certify`.
"""
Base.@kwdef struct Bound
    value::Float64
    multipliers::Vector{Float64}
    field::Vector
    status::String
    kind::String = "power"
    claimed::Float64 = NaN
    distance::Float64 = NaN
    seconds::@NamedTuple{total::Float64, solver::Float64, certify::Float64} = (
        total = 0.0,
        solver = 0.0,
        certify = 0.0,
    )
end

function Base.show(io::IO, bound::Bound)
    return print(
        io,
        "Bound(value = $(bound.value), kind = $(repr(bound.kind)), status = $(repr(bound.status)))",
    )
end
