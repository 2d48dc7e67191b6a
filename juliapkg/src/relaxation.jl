# A problem as products of real affine forms, with the fixed cells eliminated.

const ROUNDOFF = 1.01 * eps() / 2
const Sparse = SparseMatrixCSC{Float64, Int}

"Row `a` stands for a function of `x` that is within `error[a, :]' * abs.([1; x])` of `matrix[a, :]' * [1; x]`."
struct Forms
    matrix::SparseMatrixCSC
    error::Sparse
end

"Forms that a few roundings have made from terms of the given `sizes`."
rounded(matrix, sizes = abs.(matrix)) = Forms(matrix, 24 * ROUNDOFF * sizes)

function substituted(outer::Forms, inner::Forms)
    sizes = abs.(outer.matrix)
    roundings = Diagonal(ROUNDOFF * (vec(sum(!iszero, sizes; dims = 2)) .+ 3))
    error = (outer.error + roundings * sizes) * abs.(inner.matrix) + (sizes + outer.error) * inner.error
    return Forms(outer.matrix * inner.matrix, error)
end

"The real matrix that acts on interleaved real and imaginary parts as `matrix` does."
embedded(matrix) = dropzeros(
    kron(real(matrix), sparse(1.0I, 2, 2)) + kron(imag(matrix), sparse([0.0 -1; 1 0])),
)

"""
Minimise `weights[:, 1]' * p` subject to `weights[:, 1 + k]' * p = 0`, or `<= 0` for `k` in `signed`.

The products are `p = u[left] .* u[right]` of the real `forms` `u`. There is one constraint on real
power for each free cell, then one on reactive power for each if the problem is complex. With fixed
cells, a last constraint is empty: Python keeps it for equations that it cannot eliminate.
"""
struct Relaxation
    forms::Sparse
    error::Sparse
    left::Vector{Int}
    right::Vector{Int}
    weights::Sparse
    signed::Vector{Int}
    free::Vector{Int}
    "`[1; z]` as a function of `[1; z[free]]`."
    substitution::SparseMatrixCSC
    is_complex::Bool
end

constraint_count(relaxation::Relaxation) = size(relaxation.weights, 2) - 1

function Relaxation(problem::Problem)
    (; operator, source, lower, upper) = problem
    count, free, fixed = length(source), findall(lower .!= upper), findall(lower .== upper)
    physics = [sparse(-source) operator + spdiagm(lower)]
    sizes = [sparse(abs.(source)) abs.(operator) + spdiagm(abs.(lower))]
    one, field = sparse(1.0I, 1, count + 1), [spzeros(count) sparse(1.0I, count, count)]

    pieces, left, right = Forms[], Int[], Int[]
    function add_forms(forms)
        start = sum(piece -> size(piece.matrix, 1), pieces; init = 0)
        push!(pieces, forms)
        return start .+ (1:size(forms.matrix, 1))
    end
    products, constraints, coefficients = Int[], Int[], ComplexF64[]
    function add_products(first, second, uses...)
        for (constraint, coefficient) in uses
            append!(products, length(left) .+ eachindex(first))
            append!(constraints, constraint .+ zeros(Int, length(first)))
            append!(coefficients, coefficient .* ones(length(first)))
        end
        append!(left, first)
        return append!(right, second)
    end

    for (weight, term) in (sense(problem) * problem.objective).terms
        if term isa Squares
            live = findall(!iszero, term.weights)
            squared = add_forms(rounded([sparse(-term.target) term.matrix][live, :]))
            add_products(squared, squared, 0 => weight * term.weights[live])
        else
            live = unique(findnz(term.P)[1])
            rows = add_forms(rounded([spzeros(count) term.P][live, :]))
            add_products(add_forms(rounded(field[live, :])), rows, 0 => weight / 2)
            add_products(add_forms(rounded(one)), add_forms(rounded(sparse([term.r term.q']))), 0 => weight)
        end
    end
    # At position d in [-1, 1], a cell has above = (1 + d) z and below = (1 - d) z.
    divide = spdiagm(2 ./ (upper - lower)[free])
    above, above_sizes = -divide * physics[free, :], abs.(divide) * sizes[free, :]
    cells, complex = eachindex(free), is_complex(problem)
    uses = complex ? (cells => -1, length(free) .+ cells => 0.5im) : (cells => -1,)
    below = rounded(2 * field[free, :] - above, 2 * field[free, :] + above_sizes)
    add_products(add_forms(rounded(above, above_sizes)), add_forms(below), uses...)
    total = length(uses) * length(free) + !isempty(fixed)
    weights = sparse(products, constraints .+ 1, coefficients, length(left), total + 1)
    signed = [problem.boolean ? Int[] : cells; isempty(fixed) ? Int[] : total]

    forms = Forms(reduce(vcat, getfield.(pieces, :matrix)), reduce(vcat, getfield.(pieces, :error)))
    substitution = eliminate(rounded(physics[fixed, :], sizes[fixed, :]), fixed, free)
    isempty(fixed) || (forms = substituted(forms, substitution))
    rest = signed, free, substitution.matrix, complex
    complex || return Relaxation(real(forms.matrix), forms.error, left, right, real(weights), rest...)

    # real(c * conj(a) * b) = c.re * (a.re * b.re + a.im * b.im) + c.im * (a.im * b.re - a.re * b.im)
    columns = [1; 3:(2 * length(free) + 2)] # the constant has no imaginary part
    matrix, error = embedded(forms.matrix)[:, columns], kron(forms.error, sparse(ones(2, 2)))[:, columns]
    left, right = vec(2 * left .- [1 0 0 1]), vec(2 * right .- [1 0 1 0])
    weights = dropzeros([real(weights); real(weights); imag(weights); -imag(weights)])
    used = sort!(unique(rowvals(weights)))
    return Relaxation(matrix, error, left[used], right[used], weights[used, :], rest...)
end

"`[1; z]` as forms of `[1; z[free]]`, from the `equations` of the fixed cells."
function eliminate(equations::Forms, fixed, free)
    kept, width = [1; free .+ 1], length(fixed) + length(free) + 1
    placed(rows) = sparse(rows, eachindex(rows), 1.0, width, length(rows))
    isempty(fixed) && return Forms(placed(kept), spzeros(width, width))
    # Powers of two scale the rows without rounding.
    largest = vec(maximum(abs, equations.matrix[:, fixed .+ 1]; dims = 2))
    scale = spdiagm([entry > 0 ? ldexp(1.0, -exponent(entry)) : 1.0 for entry in largest])
    matrix, error = scale * equations.matrix, scale * equations.error
    square, square_error = matrix[:, fixed .+ 1], error[:, fixed .+ 1]
    factors = lu(square; check = false)
    least = issuccess(factors) ? least_singular_value(square, factors) : 0.0
    least -= sqrt(opnorm(square_error, 1) * opnorm(square_error, Inf))
    least > 0 ||
        throw(WaveBoundError("the fixed cells resonate on their own; the Python package covers this"))
    touched = findall(k -> !isempty(nzrange(error, k)), kept)
    given = Matrix(matrix[:, kept[touched]])
    solution = -(factors \ given)
    roundings = ROUNDOFF * (maximum(sum(!iszero, square; dims = 2)) + 4)
    residual = abs.(square * solution + given) + roundings * abs.(given) + Matrix(error[:, kept[touched]])
    residual += (square_error + roundings * abs.(square)) * abs.(solution)
    slack = repeat(1.01 * sqrt.(sum(abs2, residual; dims = 1)) / least, length(fixed))
    spread_out(block) = placed(fixed .+ 1) *
        sparse(block) *
        sparse(1.0I, length(kept), length(kept))[touched, :]
    return Forms(placed(kept) + spread_out(solution), spread_out(slack))
end

"A proved lower limit on the least singular value; zero if none is found."
function least_singular_value(matrix, factors)
    vector, growth = cos.((1.0:size(matrix, 1)).^2) .* one(eltype(matrix)), 1.0
    for _ in 1:4
        vector = factors \ (factors' \ normalize(vector))
        growth = norm(vector)
    end
    real_matrix = isreal(matrix) ? real(matrix) : embedded(matrix)
    sizes = abs.(real_matrix)
    uncertainty = ROUNDOFF * (diff(sizes.colptr) .+ 4) .* (sizes' * vec(sum(sizes; dims = 2)))
    for least in [0.5, 0.05] / sqrt(growth)
        shifted = real_matrix' * real_matrix - least^2 * I
        isnothing(factor_with_margin(shifted, uncertainty, 1.0)) || return least
    end
    return 0.0
end

"The symmetric part of `forms[left, :]' * Diagonal(weights) * forms[right, :]`."
function assemble(forms::Sparse, left, right, weights)
    product = forms' * (sparse(left, right, weights, size(forms, 1), size(forms, 1)) * forms)
    return (product + product') / 2
end

"The field for the real unknowns `x`."
function field_of(relaxation::Relaxation, x)
    kept = relaxation.is_complex ? complex.(x[1:2:end], x[2:2:end]) : x
    return (relaxation.substitution * [1; kept])[2:end]
end
