# The conic programs behind both bounds, and their JuMP model.

"The entries of a symmetric matrix's upper triangle, scaled so that inner products are kept."
function pack(matrix::AbstractMatrix)
    return [i == j ? matrix[i, j] : sqrt(2) * matrix[i, j] for j in axes(matrix, 2) for i in 1:j]
end

function unpack(packed::AbstractVector)
    size = isqrt(2 * length(packed))
    return [packed[place(i, j)] / (i == j ? 1.0 : sqrt(2)) for i in 1:size, j in 1:size]
end

place(i, j) = max(i, j) * (max(i, j) - 1) ÷ 2 + min(i, j)

"""
One constraint: `S = unpack(constant + coefficients * x[variables])` is semidefinite.

The solver sees `basis * S * basis'`. The iterates `slack` and `dual` are in that basis.
"""
mutable struct Cone
    const variables::Vector{Int}
    const coefficients::SparseMatrixCSC{Float64, Int}
    const constant::Vector{Float64}
    basis::Matrix{Float64}
    slack::Matrix{Float64}
    dual::Matrix{Float64}
    "Whether the basis may be a full matrix, which makes the coefficients dense."
    can_rotate::Bool
end

function Cone(variables, coefficients, constant)
    size = isqrt(2 * length(constant))
    empty = zeros(size, size)
    return Cone(variables, coefficients, constant, Matrix(1.0I, size, size), empty, copy(empty), false)
end

"The constraints `constant + coefficients * x >= 0`. The solver sees them times `scale`, as do the iterates."
struct Orthant
    coefficients::SparseMatrixCSC{Float64, Int}
    constant::Vector{Float64}
    scale::Vector{Float64}
    slack::Vector{Float64}
    dual::Vector{Float64}
end

function Orthant(coefficients, constant)
    count = length(constant)
    return Orthant(coefficients, constant, ones(count), zeros(count), zeros(count))
end

"The dual matrix in the original basis."
dual_matrix(cone::Cone) = cone.basis' * cone.dual * cone.basis

"Minimise `sum(curvature .* x .^ 2) / 2 + cost' * x` within the constraints. `x` is the latest iterate."
struct ConeProgram
    curvature::Vector{Float64}
    cost::Vector{Float64}
    cones::Vector{Cone}
    orthant::Orthant
    x::Vector{Float64}
end

objective_at(program::ConeProgram) = dot(program.x, program.curvature .* program.x / 2 + program.cost)

"A cone's coefficients and constant as the solver sees them."
function transformed(cone::Cone)
    basis = cone.basis
    rotate(packed) = pack(basis * unpack(packed) * basis')
    if isdiag(basis)
        factors = [basis[i, i] * basis[j, j] for j in axes(basis, 2) for i in 1:j]
        return Diagonal(factors) * cone.coefficients, factors .* cone.constant
    end
    dense = Matrix(cone.coefficients)
    for column in eachcol(dense)
        column .= rotate(column)
    end
    return sparse(dense), rotate(cone.constant)
end

"""
Build the JuMP model from the constraints' nonzeros, solve it, and keep the answer as the iterate.

`attributes` are set on the optimizer. With `warm`, the present iterate is its start. Returns the model.
"""
function optimize_program!(program::ConeProgram, optimizer; attributes = (), warm = false, seconds = Inf)
    (; cones, orthant) = program
    parts = map(transformed, cones)
    linear = Diagonal(orthant.scale) * orthant.coefficients
    squares = program.curvature + vec(sum(abs2, linear; dims = 1))
    for (cone, (coefficients, _)) in zip(cones, parts)
        squares[cone.variables] .+= vec(sum(abs2, coefficients; dims = 1))
    end
    units = [square > 0 ? 1 / sqrt(square) : 1.0 for square in squares]

    model = Model(optimizer)
    set_silent(model)
    isfinite(seconds) && set_time_limit_sec(model, max(Float64(seconds), 1.0e-3))
    for (name, setting) in attributes
        set_attribute(model, name, setting)
    end
    x = [@variable(model) for _ in units]
    set_objective(model, MIN_SENSE, objective_function_of(program, x, units))
    warm && foreach(set_start_value, x, program.x ./ units)
    inner = backend(model)

    function constrain(coefficients, variables, constant, set, slack, dual)
        rows, columns, values = findnz(coefficients)
        terms = map(rows, variables[columns], values) do row, k, coefficient
            MOI.VectorAffineTerm(row, MOI.ScalarAffineTerm(coefficient * units[k], index(x[k])))
        end
        constraint = MOI.add_constraint(inner, MOI.VectorAffineFunction(terms, constant), set)
        warm && MOI.set(inner, MOI.ConstraintPrimalStart(), constraint, slack)
        warm && MOI.set(inner, MOI.ConstraintDualStart(), constraint, dual)
        return constraint
    end
    blocks = map(cones, parts) do cone, (coefficients, constant)
        set = MOI.Scaled(MOI.PositiveSemidefiniteConeTriangle(size(cone.basis, 1)))
        constrain(coefficients, cone.variables, constant, set, pack(cone.slack), pack(cone.dual))
    end
    signs = if !isempty(orthant.constant)
        constant, set = orthant.scale .* orthant.constant, MOI.Nonnegatives(length(orthant.scale))
        constrain(linear, eachindex(x), constant, set, orthant.slack, orthant.dual)
    end
    optimize!(model)

    function collect!(attribute, field)
        for (cone, block) in zip(cones, blocks)
            setfield!(cone, field, unpack(MOI.get(inner, attribute, block)::Vector{Float64}))
        end
        isnothing(signs) || copyto!(getfield(orthant, field), MOI.get(inner, attribute, signs))
    end
    has_values(model) && (program.x .= units .* MOI.get(inner, MOI.VariablePrimal(), index.(x)))
    has_duals(model) && collect!(MOI.ConstraintDual(), :dual)
    warm && has_values(model) && collect!(MOI.ConstraintPrimal(), :slack)
    return model
end

function objective_function_of(program::ConeProgram, x, units)
    linear = AffExpr(0.0)
    for i in findall(!iszero, program.cost)
        add_to_expression!(linear, program.cost[i] * units[i], x[i])
    end
    iszero(program.curvature) && return linear
    quadratic = QuadExpr(linear)
    for i in findall(!iszero, program.curvature)
        add_to_expression!(quadratic, program.curvature[i] * units[i]^2 / 2, x[i], x[i])
    end
    return quadratic
end
