# Quadratic objectives.

const Scalar = Union{Float64, ComplexF64}

"`values` in double precision, and real if they have no imaginary part, as in the Python package."
function numbers(values, name)
    all(isfinite, values) || throw(WaveBoundError("$name has an entry that is not finite"))
    return isreal(values) ?
        map(entry -> Float64(real(entry)), values) :
        map(entry -> ComplexF64(entry), values)
end

function as_matrix(matrix, name)
    rows, columns, values = findnz(sparse(matrix))
    return dropzeros!(sparse(Vector{Int}(rows), Vector{Int}(columns), numbers(values, name), size(matrix)...))
end

"A number for each of `count` entries, from one number or a vector."
function spread(values, count, name)
    values isa Number && return fill(numbers(values, name), count)
    length(values) == count || throw(WaveBoundError("$name has $(length(values)) entries, not $count"))
    return numbers(Vector(vec(values)), name)
end

"`sum(weights .* abs2.(matrix * z - target))`. A `matrix` of `nothing` is the identity."
struct Squares
    matrix::Union{Nothing, SparseMatrixCSC}
    target::Union{Scalar, Vector}
    weights::Union{Float64, Vector{Float64}}
end

"`z' * P * z / 2 + real(q' * z) + r`."
struct Expanded
    P::Union{Nothing, SparseMatrixCSC}
    q::Union{Nothing, Vector}
    r::Float64
end

"""
A real quadratic function of the field. Call it with a field to get its value.

Objectives can be added, subtracted and multiplied by real numbers.
"""
struct Objective
    terms::Vector{Tuple{Float64, Union{Squares, Expanded}}}
end

"""
    SumOfSquares(matrix, target = 0, weights = 1)

`sum(weights .* abs2.(matrix * z - target))`, with real weights of any sign.
"""
function SumOfSquares(matrix, target = 0.0, weights = 1.0)
    isreal(weights) || throw(WaveBoundError("weights must be real"))
    matrix = isnothing(matrix) ? nothing : as_matrix(matrix, "matrix")
    return Objective([(1.0, Squares(matrix, numbers(target, "target"), numbers(weights, "weights")))])
end

"""
    LeastSquares(target, weights = 1)

`sum(abs2, weights .* (z - target))`.
"""
LeastSquares(target, weights = 1.0) = SumOfSquares(nothing, target, abs2.(weights))

"""
    Energy(weights = 1)

`sum(weights .* abs2.(z))`.
"""
Energy(weights = 1.0) = SumOfSquares(nothing, 0.0, weights)

"""
    Overlap(mode)

`abs2(mode' * z)`.
"""
Overlap(mode) = SumOfSquares(reshape(conj(mode), 1, :))

"""
    Quadratic(; P = nothing, q = nothing, r = 0)

`z' * P * z / 2 + real(q' * z) + r`, with `P` Hermitian and of any inertia.
"""
function Quadratic(; P = nothing, q = nothing, r::Real = 0.0)
    if !isnothing(P)
        P = as_matrix(P, "P")
        size(P, 1) == size(P, 2) && norm(P - P', Inf) <= 1.0e-10 * norm(P, Inf) ||
            throw(WaveBoundError("P is not Hermitian"))
    end
    return Objective([
        (1.0, Expanded(P, isnothing(q) ? nothing : spread(q, length(q), "q"), numbers(r, "r"))),
    ])
end

Base.:+(first::Objective, second::Objective) = Objective([first.terms; second.terms])
Base.:*(factor::Real, f::Objective) = Objective([
    (Float64(factor) * weight, term)
    for (weight, term) in f.terms
])
Base.:*(f::Objective, factor::Real) = factor * f
Base.:-(f::Objective) = -1 * f
Base.:-(first::Objective, second::Objective) = first + -second

"The term with every part spelled out for a field of `count` entries."
function sized(term::Squares, count)
    matrix = something(term.matrix, sparse(1.0I, count, count))
    rows, columns = size(matrix)
    columns == count || throw(WaveBoundError("the objective is for $columns entries, not $count"))
    return Squares(matrix, spread(term.target, rows, "target"), spread(term.weights, rows, "weights"))
end

function sized(term::Expanded, count)
    P = something(term.P, spzeros(count, count))
    size(P, 1) == count || throw(WaveBoundError("P has $(size(P, 1)) rows, not $count"))
    return Expanded(P, spread(something(term.q, 0.0), count, "q"), term.r)
end

sized(f::Objective, count) = Objective([(weight, sized(term, count)) for (weight, term) in f.terms])

evaluate(term::Squares, z) = sum(term.weights .* abs2.(term.matrix * z - term.target))
evaluate(term::Expanded, z) = real(dot(term.P * z / 2 + term.q, z)) + term.r
(f::Objective)(z) = sum(weight * evaluate(term, z) for (weight, term) in sized(
    f,
    length(z),
).terms; init = 0.0)

"The size of a term's parts at `z`, with no cancellation between them."
magnitude(term::Squares, z) = sum(abs.(term.weights) .* (abs2.(term.matrix * z) + abs2.(term.target)))
magnitude(term::Expanded, z) = dot(abs.(term.P * z) / 2 + abs.(term.q), abs.(z))
magnitude(f::Objective, z) = sum(abs(weight) * magnitude(term, z) for (weight, term) in f.terms; init = 0.0)

is_complex(term::Squares) = !(isreal(term.matrix) && isreal(term.target))
is_complex(term::Expanded) = !(isreal(term.P) && isreal(term.q))

"`w` and `c` if the sized objective is `sum(w .* abs2.(z) + real(conj(c) .* z))` plus a constant, with `w > 0`."
function separable(f::Objective, count)
    curvature, slope = spzeros(count, count), zeros(count)
    for (weight, term) in f.terms
        if term isa Squares
            any(>(1), sum(!iszero, term.matrix; dims = 2)) && return nothing
            weighted = term.matrix' * spdiagm(weight * term.weights)
            curvature, slope = curvature + weighted * term.matrix, slope - 2 * weighted * term.target
        else
            curvature, slope = curvature + weight * term.P / 2, slope + weight * term.q
        end
    end
    weights = Vector(real(diag(curvature)))
    return isdiag(curvature) && all(>(0), weights) ? (weights, slope) : nothing
end
